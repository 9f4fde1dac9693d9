// Builds the command line for headless Chromium, and runs it.

#include "support/chromium.hpp"

#include <unistd.h>

#include "support/process.hpp"

namespace sepia::test {

std::vector<std::string> chromium_command(const std::filesystem::path& profile,
                                          const std::vector<std::string>& arguments) {
  std::vector<std::string> command{
      "env",
      "HOME=" + profile.string(),
      "chromium",
      "--headless",
      "--user-data-dir=" + profile.string(),
      "--no-first-run",
      "--disable-gpu",
      "--disable-quic",
      "--disable-dev-shm-usage",
      "--disable-extensions",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*, EXCLUDE localhost"};
  // Its sandbox refuses to run as root.
  if (::geteuid() == 0) command.emplace_back("--no-sandbox");
  command.insert(command.end(), arguments.begin(), arguments.end());
  return command;
}

std::string load_in_chromium(const std::string& url, std::vector<std::string> flags) {
  const TempDir profile;
  flags.insert(flags.end(), {"--dump-dom", url});
  const Finished browser = run(chromium_command(profile.path(), flags), {}, 4 * kWaitTimeout);
  if (browser.status != 0) throw std::runtime_error("chromium failed: " + browser.errors);
  return browser.output;
}

}  // namespace sepia::test

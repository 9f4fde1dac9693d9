#pragma once

#include <filesystem>
#include <string>
#include <vector>

// Runs headless Chromium, found on PATH, in tests. No flag stops all of its background requests, so
// run it only inside a NetworkNamespace.
namespace sepia::test {

// `profile` is an empty directory, which also stands in for the home directory. `arguments` come
// last, and override earlier flags. No name resolves but localhost, unless they give other
// --host-resolver-rules.
std::vector<std::string> chromium_command(const std::filesystem::path& profile,
                                          const std::vector<std::string>& arguments);

// Loads `url` with a fresh profile, and returns the document as HTML once its scripts have run.
// Throws if the browser fails.
std::string load_in_chromium(const std::string& url, std::vector<std::string> flags = {});

}  // namespace sepia::test

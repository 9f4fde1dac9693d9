// Answers the simulator's questions about URLs and hosts with the proxy's own URL rules.

#include "simulate_profiles.hpp"

#include <list>
#include <memory>

#include "sepia/cache/url_rules.hpp"
#include "sepia/config/profiles.hpp"
#include "sepia/util/domain_set.hpp"

namespace sepia::cli {
namespace {

class ProfileMatcher {
 public:
  ProfileMatcher() {
    for (const cache::Profile& profile : config::built_in_profiles()) {
      CompiledProfile& compiled = profiles_.emplace_back(profile);
      for (const std::string& host : profile.decrypt) compiled.hosts.add(host);
      for (const cache::MirrorRule& mirror : profile.mirrors) {
        for (const std::string& host : mirror.domains) compiled.hosts.add(host);
      }
      for (const std::string& host : profile.never_decrypt) never_decrypt_.add(host);
    }
  }

  std::optional<simulate::SharedKey> shared_key_of(std::string_view text) const {
    const std::optional<http::Url> url = http::Url::parse(text);
    if (!url) return std::nullopt;
    simulate::SharedKey shared{.key = with_all_.key_of(*url)};
    if (shared.key == url->text()) return std::nullopt;
    const std::string by_default = with_none_.key_of(*url);
    for (const CompiledProfile& profile : profiles_) {
      if (shared.key != by_default && profile.rules.key_of(*url) != by_default)
        shared.profile = profile.name;
    }
    return shared;
  }

  simulate::HostProfile profile_of(std::string_view host) const {
    simulate::HostProfile found{.never_decrypt = never_decrypt_.contains(host)};
    for (const CompiledProfile& profile : profiles_) {
      if (profile.hosts.contains(host)) found.name = profile.name;
    }
    return found;
  }

 private:
  struct CompiledProfile {
    explicit CompiledProfile(const cache::Profile& profile)
        : name(profile.name), rules({}, {}, {.profiles = {profile}}) {}

    std::string name;
    cache::UrlRules rules;
    DomainSet hosts;
  };

  cache::UrlRules with_all_{{}, {}, {.profiles = config::built_in_profiles()}};
  cache::UrlRules with_none_{{}, {}};
  std::list<CompiledProfile> profiles_;
  DomainSet never_decrypt_;
};

}  // namespace

void use_built_in_profiles(simulate::Settings& settings) {
  const auto matcher = std::make_shared<const ProfileMatcher>();
  settings.reading.shared_key_of = [matcher](std::string_view url) {
    return matcher->shared_key_of(url);
  };
  settings.profile_of_host = [matcher](std::string_view host) { return matcher->profile_of(host); };
}

}  // namespace sepia::cli

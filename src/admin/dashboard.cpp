// The table of the dashboard's files. The build generates each .inc from the file in dashboard/.

#include "dashboard.hpp"

#include <array>

namespace sepia::admin {
namespace {

struct EmbeddedFile {
  std::string_view path;
  std::string_view content_type;
  std::string_view text;
};

constexpr std::string_view kScript = "text/javascript; charset=utf-8";

constexpr auto kDashboardFiles = std::to_array<EmbeddedFile>({
    {
        "/",
        "text/html; charset=utf-8",
#include "index.html.inc"
    },
    {
        "/style.css",
        "text/css; charset=utf-8",
#include "style.css.inc"
    },
    {
        "/icon.svg",
        "image/svg+xml",
#include "icon.svg.inc"
    },
    {
        "/api.js",
        kScript,
#include "api.js.inc"
    },
    {
        "/chart.js",
        kScript,
#include "chart.js.inc"
    },
    {
        "/dom.js",
        kScript,
#include "dom.js.inc"
    },
    {
        "/format.js",
        kScript,
#include "format.js.inc"
    },
    {
        "/history.js",
        kScript,
#include "history.js.inc"
    },
    {
        "/lookup.js",
        kScript,
#include "lookup.js.inc"
    },
    {
        "/main.js",
        kScript,
#include "main.js.inc"
    },
    {
        "/panels.js",
        kScript,
#include "panels.js.inc"
    },
});

}  // namespace

std::optional<Reply> dashboard_file(std::string_view path) {
  for (const EmbeddedFile& file : kDashboardFiles) {
    if (file.path == path) return Reply{200, file.content_type, std::string(file.text)};
  }
  return std::nullopt;
}

}  // namespace sepia::admin

#pragma once

// An untyped value from the TOML file, a variable or a flag, with its place for error messages.

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sepia::config {

// A value as the operator gave it, before its setting gives it a type.
struct Value {
  // `bare` is text from a flag or variable, which may stand for any type.
  enum class Kind { bare, string, integer, real, boolean, date, list, table };

  Kind kind = Kind::bare;
  std::string text;          // Of a scalar, in normal form.
  std::vector<Value> items;  // Of a list or table.
  // What was typed, when a variable or --set reads as a TOML scalar other than a string. A text
  // setting takes this, so that a token such as 0x10 stays as it is.
  std::optional<std::string> typed;

  std::string key;                  // The full key. A list's items share its key.
  std::string origin;               // "FILE:LINE", or the variable or flag.
  std::filesystem::path directory;  // Relative paths start here; empty for the working directory.
  std::filesystem::path home;       // What ~ stands for.
  bool secret = false;              // Errors must not quote it.

  // The items of a list. A single value gives a list of one, and bare text is split at its commas.
  std::vector<Value> as_list() const;

  // Throws Error: "ORIGIN: KEY: problem".
  [[noreturn]] void fail(std::string_view problem) const;
  // Throws Error: "ORIGIN: KEY: expected WHAT, got VALUE".
  [[noreturn]] void expected(std::string_view what) const;
};

// The text's top-level table. `place` gives its origin and directories. Throws Error if it is not
// TOML.
Value read_toml(std::string_view text, const Value& place);

// The file's top-level table. Throws Error if it is unreadable or not TOML.
Value read_toml_file(const std::filesystem::path& file, const std::filesystem::path& home);

// The bare value read as TOML, or unchanged if it is not TOML.
Value read_toml_or_bare(const Value& bare);

}  // namespace sepia::config

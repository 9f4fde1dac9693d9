#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sepia/semantics/summary.hpp"

// The messages between the analyzer and its child, sent over a socket that is the child's standard
// input. Each message is a 32-bit length and that many bytes. The parent sends ChildLimits; the
// child answers kReady, or why it cannot work. Then each Document gets a Summary, or an empty
// message for none.
namespace sepia::semantics::protocol {

using Length = std::uint32_t;

inline constexpr std::string_view kReady = "ready";
inline constexpr Length kMaxReply =
    (2 * kMaxEmbedded + kMaxLinks) * (kMaxUrlLength + 4) + kMaxTerms * (2 * kMaxTermLength + 16);

struct ChildLimits {
  std::uint64_t max_page_size = 0;
  std::uint64_t memory = 0;
};

std::string frame(std::string_view message);

std::string encode(const ChildLimits& limits);
std::string encode(const Document& document);
std::string encode(const Summary& summary);

std::optional<ChildLimits> decode_limits(std::string_view message);
std::optional<Document> decode_document(std::string_view message);
// A hostile page may have compromised the child, so this checks every limit and invariant of
// Summary.
std::optional<Summary> decode_summary(std::string_view message);

// The child's end. Both block, and fail once the parent has gone.
std::optional<std::string> receive_from_parent();
bool send_to_parent(std::string_view message);

}  // namespace sepia::semantics::protocol

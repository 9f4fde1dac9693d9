// Compares the responses of two fetches of one URL.

#include "fill/duplicate_fills.hpp"

namespace sepia::cache {
namespace {

std::optional<std::string> encoding_of(const ResponseMeta& response) {
  return http::Fields::from_text(response.field_lines()).joined("Content-Encoding");
}

// A later fill replaces an earlier one only if its response may be newer. It does not if the
// earlier one has several readers that cannot resume from the origin, who would all slow to the
// slowest.
bool yields_to(const Fill& fill, const Fill& other) {
  if (fill.meta.head_only) return true;
  if (other.meta.head_only || other.is_stalled()) return false;
  return http::same_representation(other.meta.validators, fill.meta.validators) ||
         (!other.spool->is_resumable() && other.spool->readers() > 1);
}

bool has_same_large_body(const Fill& fill, const Fill& other) {
  const auto length = fill.spool->length();
  return length > store::kMaxSmallBody && length == other.spool->length() &&
         fill.spool->is_resumable() && other.spool->is_resumable() && fill.key == other.key &&
         fill.meta.selector == other.meta.selector && fill.meta.source == other.meta.source &&
         http::same_representation(other.meta.validators, fill.meta.validators) &&
         encoding_of(fill.meta) == encoding_of(other.meta);
}

}  // namespace

std::optional<http::NotStored> resolve_duplicate_fills(const FillTable::Locked& table, Fill& fill) {
  std::optional<http::NotStored> refusal;
  table.for_each([&](const std::shared_ptr<Fill>& other) {
    if (other->id != fill.id || other->phase != Fill::Phase::streaming) return;
    if (!other->is_storing()) {
      fill.contended |= other->not_stored.load() == http::NotStored::not_admitted;
    } else if (yields_to(fill, *other)) {
      refusal = http::NotStored::duplicate;
      if (has_same_large_body(fill, *other)) fill.duplicate_reader = other->spool->add_reader();
    } else {
      other->not_stored = http::NotStored::purged;
    }
  });
  return refusal;
}

Continuation continuation_of(const Fill& fill, const store::Object& object) {
  const ResponseMeta& sent = fill.meta;
  const auto stored = ResponseMeta::decode(object.metadata);
  const bool alike = stored && stored->key == sent.key && stored->selector == sent.selector &&
                     stored->status == sent.status && stored->mirror_id == sent.mirror_id &&
                     !stored->head_only &&
                     fill.spool->length().value_or(object.size) == object.size &&
                     stored->validators.etag == sent.validators.etag &&
                     stored->validators.last_modified == sent.validators.last_modified &&
                     encoding_of(*stored) == encoding_of(sent);
  if (!alike) return Continuation::impossible;
  return fill.spool->is_resumable() ? Continuation::certain : Continuation::if_bytes_match;
}

}  // namespace sepia::cache

// Runs the prefetches of one page, within the limits for each object, page and host.

#include "prefetch/prefetch.hpp"

#include <deque>

#include <boost/asio/post.hpp>

#include "sepia/semantics/analyzer.hpp"
#include "sepia/util/text.hpp"

#include "fetch/fill_task.hpp"

namespace sepia::proxy {
namespace {

using cache::PrefetchTracker;

// The fields that a prefetch copies from the page's request: those that select variants, and those
// that mark it as forwarded. Cookies and credentials are never copied.
constexpr std::array kInheritedFields{"Accept-Encoding", "Accept-Language", "User-Agent", "Via",
                                      "X-Forwarded-For"};

// The prefetches of one page. They all run on the thread of the client that asked for it.
struct PagePrefetch {
  Worker& worker;
  Requester requester;
  http::Url url;
  http::Fields fields;

  std::deque<http::Url> queue;
  std::uint32_t objects = 0;
  std::uint64_t bytes = 0;  // Received or announced.
};

// Only a fresh 200 that sets no cookie is stored. Another status may be due to the missing cookies,
// a Set-Cookie field would never reach the browser, and a stale response would need another request
// anyway.
bool is_worth_prefetching(const cache::OriginResponse& fetched) {
  const http::ResponseHead& response = fetched.response;
  return response.status == 200 && !response.fields.has("Set-Cookie") &&
         http::compute_freshness(fetched.request, response,
                                 http::CacheControl::of_response(response.fields),
                                 fetched.url_policy.heuristic, fetched.timing)
             .fresh(fetched.timing.received);
}

// Fetches one object, and reports the result to the PrefetchTracker.
class ObjectPrefetch {
 public:
  ObjectPrefetch(PagePrefetch& page, const http::Url& url)
      : page_(page),
        context_(page.worker, page.requester, url,
                 {.method = "GET", .target = url.text(), .fields = page.fields},
                 telemetry::Initiator::prefetch),
        options_(context_.options().prefetch),
        limits_{options_.fetches, options_.fetches_per_host, options_.host_size},
        tracker_(context_.cache().prefetches()) {}

  ObjectPrefetch(const ObjectPrefetch&) = delete;
  ObjectPrefetch& operator=(const ObjectPrefetch&) = delete;
  ~ObjectPrefetch() {
    if (sent_) tracker_.end(resource_, context_.outcome.origin_bytes, stored_);
  }

  // Returns false if a limit prevented the fetch, and so would prevent the page's other fetches
  // too.
  net::Task<bool> run() {
    if (!options_.enabled || context_.worker.draining || page_.objects >= options_.page_objects ||
        page_.bytes >= options_.page_size) {
      co_return false;
    }
    if (!is_allowed()) co_return true;
    cache::Lookup lookup = context_.cache().look_up(context_.cache_key(), context_.request);
    if (lookup.cached() || lookup.needs_disk()) co_return true;

    resource_ = lookup.resource();
    const auto start = tracker_.begin(resource_, context_.url.host(), limits_);
    if (start != PrefetchTracker::Start::started)
      co_return start != PrefetchTracker::Start::refused;
    auto writer = context_.cache().claim_background(lookup);
    if (!writer) {
      tracker_.cancel(resource_);
      co_return true;
    }
    ++page_.objects;
    sent_ = true;
    writer->mark_as_prefetch();
    stored_ = co_await fetch(std::move(*writer));
    context_.worker.record(context_.outcome, context_.began);
    co_return true;
  }

 private:
  bool is_allowed() const {
    const acl::AccessPolicy& access = context_.worker.access->policy;
    return context_.url_policy.store && !context_.url_policy.always_validate &&
           access.allows_client(page_.requester.address) && !context_.denial_by_name();
  }

  // Reserves room for the object to grow to `size`. False if that would pass the limit for the
  // object, the page or the host.
  bool reserve_up_to(std::uint64_t size) {
    if (size <= reserved_) return true;
    const std::uint64_t more = size - reserved_;
    if (size > options_.object_size || page_.bytes + more > options_.page_size ||
        !tracker_.reserve(resource_, more, limits_)) {
      return false;
    }
    page_.bytes += more;
    reserved_ = size;
    return true;
  }

  // Returns the id of the stored object, or null if nothing was stored.
  net::Task<std::optional<ObjectId>> fetch(cache::CacheWriter writer) {
    OriginFetch origin(context_, nullptr);
    if (!co_await origin.run(context_.request) || !is_worth_prefetching(origin.origin_response()) ||
        !reserve_up_to(origin.origin_response().length.value_or(0)) ||
        writer.accept(origin.origin_response())) {
      co_return std::nullopt;
    }
    const ObjectId id = writer.id();
    FillTask task = make_fill_task(context_, origin, std::move(writer));
    task.needs_readers = false;
    task.may_continue = [this](std::uint64_t size) { return reserve_up_to(size); };
    const auto fill_progress = task.fill_progress;
    co_await run_fill_task(std::move(task));
    context_.outcome.origin_bytes += fill_progress->unrecorded;
    page_.bytes += fill_progress->unrecorded - std::min(reserved_, fill_progress->unrecorded);
    co_return fill_progress->stored ? std::optional(id) : std::nullopt;
  }

  PagePrefetch& page_;
  BackgroundRequest context_;
  const PrefetchOptions& options_;
  const PrefetchTracker::Budget limits_;
  PrefetchTracker& tracker_;
  ObjectId resource_ = 0;
  std::uint64_t reserved_ = 0;
  bool sent_ = false;
  std::optional<ObjectId> stored_;
};

// Several of these tasks share a page's queue. A task that meets a limit puts its URL back and
// ends.
net::Task<> drain_queue(std::shared_ptr<PagePrefetch> page) {
  while (!page->queue.empty()) {
    http::Url url = std::move(page->queue.front());
    page->queue.pop_front();
    ObjectPrefetch object(*page, url);
    if (!co_await object.run()) {
      page->queue.push_front(std::move(url));
      break;
    }
  }
}

void start_prefetches(const std::shared_ptr<PagePrefetch>& page,
                      const std::vector<std::string>& embedded) {
  for (const std::string& text : embedded) {
    auto url = http::Url::parse(text);
    if (url && url->origin() == page->url.origin()) page->queue.push_back(std::move(*url));
  }
  Worker& worker = page->worker;
  const std::size_t tasks =
      std::min<std::size_t>(page->queue.size(), worker.config->options.prefetch.fetches_per_host);
  for (std::size_t i = 0; i < tasks; ++i) net::spawn(worker.executor, drain_queue(page));
}

// A browser does not display a redirect or an attachment, and it obeys the page's security policy.
bool browser_loads_objects(const http::Url& url, const http::ResponseHead& page) {
  const auto field = [&](const char* name) {
    return std::string(page.fields.joined(name).value_or(""));
  };
  return page.status / 100 != 3 && !istarts_with(field("Content-Disposition"), "attachment") &&
         !semantics::may_block_own_objects(field("Content-Security-Policy"), url.text());
}

http::Fields fields_for_prefetch(const RequestContext& trigger) {
  http::Fields fields;
  fields.add("Host", trigger.url.authority());
  fields.add("Accept", "*/*");
  fields.add("Referer", fmt::format("{}/", trigger.url.origin()));
  for (const char* name : kInheritedFields) {
    if (const auto value = trigger.request.fields.joined(name)) fields.add(name, *value);
  }
  return fields;
}

}  // namespace

void prefetch_embedded(const RequestContext& trigger, const http::ResponseHead& response,
                       cache::CacheWriter& page) {
  if (!trigger.options().prefetch.enabled || !page.is_page() ||
      !browser_loads_objects(trigger.url, response)) {
    return;
  }
  auto prefetch = std::make_shared<PagePrefetch>(
      PagePrefetch{trigger.worker, trigger.requester, trigger.url, fields_for_prefetch(trigger)});
  const net::Executor executor = trigger.worker.executor;
  page.on_summary([prefetch = std::move(prefetch), executor,
                   gate = net::PostGate::of(executor)](const semantics::Summary& summary) {
    const std::scoped_lock lock(gate->mutex);
    if (!gate->open) return;
    net::asio::post(executor,
                    [prefetch, urls = summary.eager] { start_prefetches(prefetch, urls); });
  });
}

}  // namespace sepia::proxy

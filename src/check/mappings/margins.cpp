#include "check/mappings/margins.hpp"

#include "base/unchecked_bytes.hpp"

namespace vkstale {

std::array<ByteRange, 2> Margins::around(ByteRange mapped) {
  const ByteRange pages = bytes_of(pages_touching(mapped));
  return {ByteRange{pages.begin, mapped.begin}, ByteRange{mapped.end, pages.end}};
}

Margins::Margins(Allocation& memory, const EngineActivity& engine)
    : memory_(memory), engine_(engine), copied_at_(engine.mark()) {
  const auto [before, after] = around(memory.mapped_bytes());
  margins_ = {Margin{after, copy_of(after)}, Margin{before, copy_of(before)}};
}

// The engine may be writing these bytes.
std::vector<std::byte> Margins::copy_of(ByteRange bytes) const {
  std::vector<std::byte> copy(bytes.size());
  copy_unchecked(content() + bytes.begin, copy);
  return copy;
}

bool Margins::are_shared_with_engine() const {
  const auto has_real_bytes = [this](const Margin& margin) {
    return margin.bytes.overlaps({0, memory_.size()});
  };
  return memory_.cache() == nullptr && std::ranges::any_of(margins_, has_real_bytes);
}

ByteRange Margins::take_host_writes() {
  const std::lock_guard lock(mutex_);
  const EngineActivity::Mark mark = engine_.mark();
  ByteRange written;
  for (Margin& margin : margins_) {
    if (equals_unchecked(content() + margin.bytes.begin, margin.copy)) {
      continue;
    }
    std::vector<std::byte> now = copy_of(margin.bytes);
    const bool was_engine_idle =
        copied_at_ != EngineActivity::kBusy && copied_at_ == engine_.mark();
    written = written.empty() ? find_host_writes(margin, now, was_engine_idle) : written;
    margin.copy = std::move(now);
  }
  copied_at_ = mark;
  return written;
}

ByteRange Margins::find_host_writes(const Margin& margin, const std::vector<std::byte>& now,
                                    bool was_engine_idle) {
  // The cache changes the host view too, and knows which changes are not its own.
  CachedMemory* cache = memory_.cache();
  ByteRange candidates = cache != nullptr ? cache->unflushed(margin.bytes) : margin.bytes;
  const bool has_other_writers =
      memory_.shared_file() != nullptr ||
      (!was_engine_idle && memory_.device_may_write(margin.bytes.begin / page_size()));
  if (cache == nullptr && has_other_writers) {
    candidates.begin = std::max(candidates.begin, memory_.size());
  }

  ByteRange written;
  for (uint64_t at = candidates.begin; at < candidates.end; ++at) {
    const ByteRange byte = ByteRange::sized(at, 1);
    const uint64_t index = at - margin.bytes.begin;
    if (now[index] != margin.copy[index] && (cache == nullptr || !cache->unflushed(byte).empty())) {
      written = written.hull(byte);
    }
  }
  return written;
}

void Margins::forget_device_writes() {
  const std::lock_guard lock(mutex_);
  copied_at_ = engine_.mark();
  for (Margin& margin : margins_) {
    const ByteRange real = margin.bytes.intersect({0, memory_.size()});
    if (!real.empty() && memory_.device_may_write(real.begin / page_size())) {
      copy_unchecked(content() + real.begin, std::span(margin.copy).first(real.size()));
    }
  }
}

}  // namespace vkstale

#include "memory/backing_store.hpp"

namespace vkstale {
namespace {

// Each new chunk is as large as all those before it, within these bounds.
constexpr uint64_t kSmallestChunkSize = uint64_t{16} << 20;
constexpr uint64_t kLargestChunkSize = uint64_t{512} << 20;

}  // namespace

BackingStore::BackingStore(PageTracking tracking) : tracking_(tracking) {
  pool_.reserve(kPoolSlabs);  // So that freeing never allocates.
}

BackingStore::Lease BackingStore::lease(uint64_t pages, Chunk::Layout layout, Reuse reuse) {
  std::unique_lock lock(mutex_);
  Slab* used = reuse == Reuse::kYes ? take_from_pool(pages, layout) : nullptr;
  if (used == nullptr) {
    return {cut(pages, layout), {this, reuse}};
  }
  lock.unlock();
  used->wipe();
  return {used, {this, reuse}};
}

Slab* BackingStore::take_from_pool(uint64_t pages, Chunk::Layout layout) {
  const auto fit = std::find_if(pool_.rbegin(), pool_.rend(), [&](const Slab* slab) {
    return slab->page_count() == pages && slab->chunk.layout() == layout;
  });
  if (fit == pool_.rend()) {
    return nullptr;
  }
  Slab* slab = *fit;
  pool_.erase(std::next(fit).base());
  pooled_bytes_ -= slab->most_bytes_held();
  return slab;
}

Slab* BackingStore::cut(uint64_t pages, Chunk::Layout layout) {
  for (Chunk& chunk : chunks_) {
    if (Slab* slab = chunk.layout() == layout ? chunk.cut(pages) : nullptr) {
      return slab;
    }
  }
  return add_chunk(Chunk::footprint(pages), layout).cut(pages);
}

Chunk& BackingStore::add_chunk(uint64_t least_pages, Chunk::Layout layout) {
  uint64_t pages_so_far = 0;
  for (const Chunk& chunk : chunks_) {
    pages_so_far += chunk.layout() == layout ? chunk.page_count() : 0;
  }
  const uint64_t roomy =
      std::clamp(pages_so_far, kSmallestChunkSize / page_size(), kLargestChunkSize / page_size());
  try {
    return chunks_.emplace_back(file_, layout, std::max(least_pages, roomy));
  } catch (const std::exception&) {
    // Address space is short. Do without what only saves time.
    shrink_pool(0, 0);
    return chunks_.emplace_back(file_, layout, least_pages);
  }
}

void BackingStore::give_back(Slab& slab, Reuse reuse) {
  const std::lock_guard lock(mutex_);
  if (reuse == Reuse::kNo || slab.most_bytes_held() > kPoolBytes) {
    discard(slab);
    return;
  }
  shrink_pool(kPoolBytes - slab.most_bytes_held(), kPoolSlabs - 1);
  slab.poison_for_engine(0, asan::Error::kHeapUseAfterFree);
  pool_.push_back(&slab);
  pooled_bytes_ += slab.most_bytes_held();
}

void BackingStore::shrink_pool(uint64_t bytes, size_t slabs) {
  while (pooled_bytes_ > bytes || pool_.size() > slabs) {
    pooled_bytes_ -= pool_.front()->most_bytes_held();
    discard(*pool_.front());
    pool_.erase(pool_.begin());
  }
}

void BackingStore::discard(Slab& slab) {
  Chunk& chunk = slab.chunk;
  chunk.discard(slab);
  if (chunk.empty()) {
    chunks_.remove_if([&](const Chunk& other) { return &other == &chunk; });
  }
}

void BackingStore::set_owner(Slab& slab, Allocation* owner) {
  const std::lock_guard lock(mutex_);
  slab.owner = owner;
}

PageTables& BackingStore::page_tables() {
  return tables_ ? *tables_ : tables_.emplace(tracking_);
}

void BackingStore::sweep(Side side, Coherence coherence, Chunk::Visit visit, Users users) {
  const std::lock_guard lock(mutex_);
  std::optional<uint64_t> swap_mark;
  for (Chunk& chunk : chunks_) {
    if (coherence == Coherence::kCoherent ? chunk.layout() == Chunk::Layout::kCoherent
                                          : chunk.is_cached()) {
      swap_mark = swap_mark ? *swap_mark : PageTables::swap_mark();
      chunk.sweep(side, page_tables(), *swap_mark, users, visit);
    }
  }
}

void BackingStore::with_page_tables(FunctionRef<void(PageTables&)> use) {
  const std::lock_guard lock(mutex_);
  use(page_tables());
}

}  // namespace vkstale

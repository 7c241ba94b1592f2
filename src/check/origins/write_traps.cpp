#include "check/origins/write_traps.hpp"

#include "check/mappings/margins.hpp"

namespace vkstale {
namespace {

// From one update to the next. It lets a loop go through a whole page by the byte, and on past the
// end of its mapping.
int most_accesses_in_a_page() {
  return static_cast<int>(page_size()) + 256;
}

// One call of a function writes from many instructions.
bool have_same_callers(const Stack& a, const Stack& b) {
  return !a.addresses().empty() && !b.addresses().empty() &&
         std::ranges::equal(a.addresses().subspan(1), b.addresses().subspan(1));
}

}  // namespace

void WriteTraps::after_map(CheckedAllocation& memory) {
  mapped_.insert(&memory);
  if (always_.all || always_.to_margins || wanted_.changes() != 0) {
    set_traps(memory);
  }
}

void WriteTraps::before_unmap(CheckedAllocation& memory) {
  mapped_.erase(&memory);
  sprung_.erase(&memory);
}

WantedOrigins::Writes WriteTraps::wanted_in(CheckedAllocation& memory) const {
  const WantedOrigins::Writes asked = wanted_.writes_to(memory.allocated_at);
  return {
      .all = (always_.all || asked.all) && memory.cache() != nullptr,
      .to_margins = (always_.to_margins || asked.to_margins) && memory.isolated_mapping != nullptr};
}

void WriteTraps::set_traps(CheckedAllocation& memory) {
  Guard* guard = memory.watch.host_guard.get();
  // A trap would make a system call fail that no hook sees.
  if (guard == nullptr || GuardRegistry::get().has_unseen_calls) {
    return;
  }
  const WantedOrigins::Writes wanted = wanted_in(memory);
  PageSet pages(memory.pages().size());
  if (wanted.all) {
    pages.insert(memory.pages());
  }
  for (const ByteRange margin : Margins::around(guard->target().mapped)) {
    if (wanted.to_margins && !margin.empty()) {
      pages.insert(pages_touching(margin));
    }
  }
  guard->set_traps(Trap::kWriteOrigin, pages);
}

void WriteTraps::update() {
  const uint64_t changes = wanted_.changes();
  const bool has_news = changes_seen_.exchange(changes) != changes;
  if (!has_news && (sprung_.empty() || !budget_.refill())) {
    return;
  }
  if (has_news) {
    std::ranges::for_each(mapped_, [this](CheckedAllocation* memory) { set_traps(*memory); });
  } else {
    std::ranges::for_each(sprung_, [this](const auto& entry) { set_traps(*entry.first); });
  }
  sprung_.clear();
  any_sprung_ = false;
  streak_ = {};
}

bool WriteTraps::is_long_streak(const GuardedAccess& access) {
  if (!have_same_callers(streak_.stack, access.stack)) {
    streak_ = {access.stack};
  }
  streak_.bytes += access.bytes.size();
  return streak_.bytes > page_size();
}

void WriteTraps::on_access(CheckedAllocation& memory, const GuardedAccess& access) {
  Guard* guard = memory.watch.host_guard.get();
  if (guard == nullptr) {
    return;
  }
  const PageRange pages = pages_touching(access.bytes);
  const WantedOrigins::Writes wanted = wanted_in(memory);
  const ByteRange mapped = guard->target().mapped;
  // Only the exact bytes tell whether a write went too far.
  const bool may_guess = !wanted.to_margins || mapped.contains(bytes_of(pages));

  any_sprung_ = true;
  budget_.spend(always_.all || always_.to_margins ? 0 : 1);
  bool gives_up = ++sprung_[&memory][pages.begin] > most_accesses_in_a_page() || budget_.is_spent();
  if (access.writes && (wanted.all || !mapped.contains(access.bytes))) {
    const bool is_guess = may_guess && is_long_streak(access);
    // All the instructions of a memcpy stand for the one line that called it.
    const bool is_same_copy = may_guess && access.wholesale;
    memory.writes.add({is_guess ? bytes_of(pages) : access.bytes,
                       is_same_copy ? streak_.stack : access.stack, is_guess});
    gives_up = gives_up || is_guess;
  }
  if (gives_up) {
    guard->lift_traps(Trap::kWriteOrigin, pages);
  }
}

}  // namespace vkstale

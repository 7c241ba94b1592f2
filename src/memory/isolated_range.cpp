#include "memory/isolated_range.hpp"

namespace vkstale {
namespace {

constexpr uint64_t kLeastRedZone = uint64_t{256} << 10;

// Each red zone is long enough for a pointer that has the map's offset added or subtracted once too
// often. The one at the end also takes an overrun of the mapping's own size.
uint64_t red_zone_before(ByteRange pages) {
  return kLeastRedZone + pages.begin;
}

uint64_t red_zone_after(ByteRange pages) {
  return kLeastRedZone + pages.end;
}

// Guards are cheapest over whole page tables.
uint64_t alignment_for(ByteRange pages) {
  return pages.size() >= table_size() ? table_size() : page_size();
}

ByteRange whole_pages(ByteRange bytes) {
  return bytes_of(pages_touching(bytes));
}

}  // namespace

uint64_t IsolatedRange::size_for(ByteRange bytes) {
  const ByteRange pages = whole_pages(bytes);
  return red_zone_before(pages) + pages.size() + red_zone_after(pages) + alignment_for(pages) -
         page_size();
}

IsolatedRange::IsolatedRange(ByteRange bytes)
    : bytes_(bytes),
      reservation_(Mapping::reserved(size_for(bytes))),
      addresses_(
          ByteRange::sized(reinterpret_cast<uintptr_t>(reservation_.data()), reservation_.size())) {
  const ByteRange pages = whole_pages(bytes);
  const uint64_t earliest = addresses().begin + red_zone_before(pages) - pages.begin;
  origin_ = reservation_.data() + (align_up(earliest, alignment_for(pages)) - addresses().begin);
}

// Call it after each mmap(), which newer releases of AddressSanitizer take to clear the poison.
void IsolatedRange::poison_surroundings() {
  const ByteRange pages = whole_pages(bytes_);
  // AddressSanitizer's own red zones are shorter than a page. Farther out, the access faults.
  constexpr auto kOverflow = asan::Error::kHeapBufferOverflow;
  before_.set(origin_ + pages.begin - page_size(), page_size() + bytes_.begin - pages.begin,
              kOverflow);
  after_.set(origin_ + bytes_.end, pages.end - bytes_.end + page_size(), kOverflow);
}

ByteRange IsolatedRange::pages_in_reservation() const {
  const ByteRange pages = whole_pages(bytes_);
  return ByteRange::sized(origin_ - reservation_.data() + pages.begin, pages.size());
}

ByteRange IsolatedRange::addresses_of_pages() const {
  const ByteRange pages = pages_in_reservation();
  return ByteRange::sized(addresses().begin + pages.begin, pages.size());
}

bool IsolatedRange::open(FilePlace source) {
  inside_.clear();
  const bool opened =
      reservation_.replace_with_shared(pages_in_reservation(), source + whole_pages(bytes_).begin);
  poison_surroundings();
  return opened;
}

bool IsolatedRange::close() {
  return make_inaccessible(pages_in_reservation());
}

bool IsolatedRange::close_with_red_zones() {
  return make_inaccessible({0, reservation_.size()});
}

bool IsolatedRange::make_inaccessible(ByteRange part) {
  const bool replaced = reservation_.replace_with_reserved(part);
  poison_surroundings();
  return replaced;
}

void IsolatedRange::leave_reserved() {
  before_.clear();
  after_.clear();
  reservation_.leave_reserved(pages_in_reservation());
}

void IsolatedRange::poison_as_freed() {
  inside_.set(origin_ + bytes_.begin, bytes_.size(), asan::Error::kHeapUseAfterFree);
}

}  // namespace vkstale

// Tells AddressSanitizer, if the program has it, which of our bytes nobody may touch. It would know
// that by itself on a driver whose memory comes from malloc().
#pragma once

#include <cstddef>
#include <cstdint>

namespace vkstale::asan {

bool is_present();

// What AddressSanitizer is to call an access.
enum class Error { kHeapBufferOverflow, kHeapUseAfterFree };

// Keeps one range of addresses poisoned. It must go before those addresses are unmapped, or whoever
// gets them next would be blamed. Without AddressSanitizer it does nothing.
class Poison {
 public:
  Poison() = default;
  Poison(const Poison&) = delete;
  ~Poison() { clear(); }

  // Replaces the range before.
  void set(const std::byte* first, uint64_t size, Error error);
  void clear();

 private:
  const std::byte* first_ = nullptr;
  uint64_t size_ = 0;
};

struct Access {
  uintptr_t address;
  uint64_t size;
  bool writes;
};

// Has `listener` called on the accessing thread, once AddressSanitizer has printed its report of a
// bad access and before it ends the process. A process has one such listener.
void on_bad_access(void (*listener)(const Access&));

}  // namespace vkstale::asan

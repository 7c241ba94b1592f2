// Tells whether the calling thread is the program's only one. If so, nobody can be writing through
// a mapping, and the cache needs no atomic instructions, which cost several times a plain store.
#pragma once

namespace vkstale {

// The threads that start while one of these lives belong to the driver or its engine. That is
// certain only if the caller was alone to begin with; otherwise they count as the program's.
class OwnThreadsScope {
 public:
  OwnThreadsScope();
  OwnThreadsScope(const OwnThreadsScope&) = delete;
  ~OwnThreadsScope();

 private:
  bool was_alone_;
};

// False when in doubt. Costs some tens of microseconds.
bool caller_is_alone();

}  // namespace vkstale

// Addresses that no correct program touches: the red zones of a mapping, and a mapping that has
// ended. They are inaccessible already. This makes a fault on them a report, and lets the program
// go on afterwards, with scratch pages that belong to no allocation.
#pragma once

#include "watch/guard.hpp"

namespace vkstale {

class ForbiddenRange {
 public:
  // `allowed` are the pages in the middle of `addresses` that the mapping has. The owner's verdict
  // is kKeep if it has made the page accessible itself. An access is tagged with addresses.begin.
  ForbiddenRange(GuardOwner& owner, ByteRange addresses, ByteRange allowed);
  ForbiddenRange(const ForbiddenRange&) = delete;
  ~ForbiddenRange();

  // Whether the pages in the middle are allowed. Call it before they become inaccessible, and after
  // they have become accessible.
  void set_mapped(bool is_mapped);

  // The rest needs the registry's lock, and is safe in a signal handler.

  GuardOwner& owner() const { return owner_; }
  ByteRange addresses() const { return addresses_; }
  bool is_mapped() const { return is_mapped_; }

  // The first run of `addresses` that is forbidden. It may be empty.
  ByteRange first_forbidden(ByteRange addresses) const;
  GuardedAccess describe(ByteRange addresses, bool writes) const;

  // Makes scratch pages of those that hold `addresses`, which are forbidden. False for the first
  // and the last page, since an overrun that has come so far is about to reach somebody else's
  // bytes.
  bool let_through(ByteRange addresses);

  // For a system call that may or may not reach these forbidden addresses. take_back() gives the
  // first page of them that it did reach, if any.
  void lend(ByteRange addresses);
  ByteRange take_back(ByteRange addresses);

 private:
  ByteRange scratch_pages(ByteRange addresses) const;

  GuardOwner& owner_;
  const ByteRange addresses_;
  const ByteRange allowed_;
  bool is_mapped_ = true;
  int openings_ = 0;
};

}  // namespace vkstale

#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "base/heap.hpp"
#include "base/range.hpp"

namespace vkstale {

// The bits from `begin` up to `end` of a 64-bit word.
constexpr uint64_t bits_between(uint64_t begin, uint64_t end) {
  return begin >= end ? 0 : (~uint64_t{0} >> (64 - (end - begin))) << begin;
}

// A set of an allocation's pages, one bit each. Searches skip 64 pages at a step.
class PageSet {
 public:
  explicit PageSet(uint64_t pages) : bits_(divide_up(pages, 64), heap()) {}

  bool contains(uint64_t page) const { return ((bits_[page / 64] >> (page % 64)) & 1) != 0; }
  void insert(uint64_t page) { bits_[page / 64] |= uint64_t{1} << (page % 64); }
  void erase(uint64_t page) { bits_[page / 64] &= ~(uint64_t{1} << (page % 64)); }
  void insert(PageRange pages) { assign(pages, true); }
  void erase(PageRange pages) { assign(pages, false); }
  void clear() { std::fill(bits_.begin(), bits_.end(), 0); }

  uint64_t count() const {
    uint64_t members = 0;
    for (const uint64_t word : bits_) {
      members += std::popcount(word);
    }
    return members;
  }

  // The first run of members, or of pages that are not members, inside `pages`. May be empty.
  PageRange first_run(PageRange pages) const { return first_run_of(pages, true); }
  PageRange first_gap(PageRange pages) const { return first_run_of(pages, false); }

  // `visit` may change the pages that it is given.
  template <typename Visit>
  void for_each_run(PageRange pages, Visit visit) const {
    for (PageRange run = first_run(pages); !run.empty(); run = first_run({run.end, pages.end})) {
      visit(run);
    }
  }

  template <typename Visit>
  void for_each_gap(PageRange pages, Visit visit) const {
    for (PageRange gap = first_gap(pages); !gap.empty(); gap = first_gap({gap.end, pages.end})) {
      visit(gap);
    }
  }

 private:
  PageRange first_run_of(PageRange pages, bool members) const {
    const uint64_t begin = find(pages, members);
    return {begin, find({begin, pages.end}, !members)};
  }

  uint64_t find(PageRange pages, bool member) const {
    for (uint64_t at = pages.begin; at < pages.end; at = align_down(at, 64) + 64) {
      const uint64_t word = (member ? bits_[at / 64] : ~bits_[at / 64]) >> (at % 64);
      if (word != 0) {
        return std::min(pages.end, at + std::countr_zero(word));
      }
    }
    return pages.end;
  }

  void assign(PageRange pages, bool member) {
    for (uint64_t at = pages.begin; at < pages.end; at = align_down(at, 64) + 64) {
      const uint64_t room = pages.end - align_down(at, 64);
      const uint64_t mask = bits_between(at % 64, std::min<uint64_t>(room, 64));
      bits_[at / 64] = member ? bits_[at / 64] | mask : bits_[at / 64] & ~mask;
    }
  }

  std::pmr::vector<uint64_t> bits_;
};

}  // namespace vkstale

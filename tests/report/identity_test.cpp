// When two sightings are one finding.
#include "report/identity.hpp"

#include <gmock/gmock.h>

#include "report/finding_set.hpp"
#include "report/text_format.hpp"
#include "tests/report/sample.hpp"

namespace vkstale::test {
namespace {

uint64_t bug_of(const Finding& finding) {
  return identity_of(finding).bug;
}

std::vector<Finding> merged(const std::vector<Finding>& findings) {
  FindingSet set;
  for (const Finding& finding : findings) {
    set.add(finding);
  }
  return set.findings();
}

TEST(Identity, IgnoresLeadingFramesOfTheRuntime) {
  Finding other = sample_finding();
  other.stack[0].module_offset += 16;
  other.stack.insert(other.stack.begin(), {"__asan_memcpy", "", 0, "/build/app", 0x50});
  EXPECT_EQ(bug_of(other), bug_of(sample_finding()));
}

TEST(Identity, IgnoresTheAddressWithinALineAndTheBuildFolder) {
  Finding other = sample_finding();
  other.stack[1].module_offset += 4;
  other.stack[1].file = "/shard2/io/download.cpp";
  EXPECT_EQ(bug_of(other), bug_of(sample_finding()));
}

TEST(Identity, WithoutLinesJoinsTheReadsOfAFunctionButNotItsCalls) {
  const auto at = [](FindingKind kind, uint64_t offset) {
    return bug_of({.kind = kind, .stack = {{"sum", "", 0, "app", offset}}});
  };
  EXPECT_EQ(at(FindingKind::kMissingInvalidate, 1), at(FindingKind::kMissingInvalidate, 2));
  EXPECT_NE(at(FindingKind::kMissingFlush, 1), at(FindingKind::kMissingFlush, 2));
}

TEST(Identity, WithoutLinesJoinsTheRacingAccessesOfAFunctionButNotItsCalls) {
  const auto joins = [](FindingKind kind, const char* culprit) {
    const auto at = [&](uint64_t offset) {
      return bug_of({.kind = kind, .culprit = culprit, .stack = {{"f", "", 0, "app", offset}}});
    };
    return at(1) == at(2);
  };
  EXPECT_TRUE(joins(FindingKind::kWriteInFlight, "write"));
  EXPECT_TRUE(joins(FindingKind::kReadInFlight, "read"));
  EXPECT_TRUE(joins(FindingKind::kMissingHostBarrier, "read"));
  EXPECT_FALSE(joins(FindingKind::kWriteInFlight, "submit"));
  EXPECT_FALSE(joins(FindingKind::kMissingHostBarrier, "vkInvalidateMappedMemoryRanges"));
}

TEST(Identity, IgnoresTheStandardLibraryAndVulkansWrappers) {
  const Frame wrappers[] = {
      {"__fill_a1<int*, int>", "/usr/include/c++/12/bits/stl_algobase.h", 922},
      {"void std::fill<int*, int>(int*, int*, int const&)", "", 0, "app", 0x10},
      {"_mm_storeu_si128", "/usr/lib/gcc/x86_64-linux-gnu/12/include/emmintrin.h", 739},
      {"vmaCopyAllocationToMemory", "", 0, "app", 0x20},
      {"copy_nonoverlapping", "/rustc/0123/library/core/src/intrinsics.rs", 2372},
      {"", "", 0, "C:/windows/system32/UCRTBASE.dll", 0x30},
  };
  for (const Frame& wrapper : wrappers) {
    Finding other = sample_finding();
    other.stack.insert(other.stack.begin() + 1, wrapper);
    EXPECT_EQ(identity_of(other).path, identity_of(sample_finding()).path) << wrapper.function;
  }
  EXPECT_FALSE(is_wrapper({"std::vector<int> app::load<int>()"}));
}

TEST(Identity, WithoutSymbolsJoinsTheReadsOfAnUnrolledLoop) {
  const auto read_at = [](uint64_t offset) {
    return bug_of({.culprit = "read", .stack = {{"", "", 0, "libavutil.so.57", offset}}});
  };
  EXPECT_EQ(read_at(0x9806c), read_at(0x9808c));
  EXPECT_NE(read_at(0x9806c), read_at(0x52a84));
}

TEST(Identity, TellsTwoBuffersFromOneHelperApartBehindOneSubmit) {
  EXPECT_NE(bug_of(without_line(unflushed_write(20, 10))),
            bug_of(without_line(unflushed_write(20, 11))));
}

TEST(Identity, LooksThroughAllocatorsAndLayersOfHelpersForTheOrigin) {
  const auto made_at = [](uint32_t line, uint32_t line_of_caller) {
    Finding finding = without_line(unflushed_write(20, 10));
    finding.created_at = {{"VmaAllocator_T::CreateBuffer()", "/vma/vk_mem_alloc.h", 900},
                          {"vmaCreateBuffer", "/vma/vk_mem_alloc.h", 950},
                          at("Buffer::init", 3),
                          at("Buffer::Buffer", 4),
                          {"std::make_unique<Buffer>()", "/usr/include/c++/12/memory", 7},
                          at("Scene::load", line),
                          at("test", line_of_caller)};
    return bug_of(finding);
  };
  EXPECT_NE(made_at(10, 1), made_at(11, 1));
  EXPECT_EQ(made_at(10, 1), made_at(10, 2));
}

TEST(Identity, TakesTheAllocationForTheOriginOnlyIfNoCreationIsKnown) {
  Finding finding = unflushed_write(20, 10);
  Finding in_other_block = finding;
  ++in_other_block.memory->allocated_at[0].line;
  EXPECT_EQ(bug_of(finding), bug_of(in_other_block));
  finding.created_at = in_other_block.created_at = {};
  EXPECT_NE(bug_of(finding), bug_of(in_other_block));
}

TEST(Identity, OfAFunctionThatMakesAndMisusesABufferIsTheSameForEveryCaller) {
  EXPECT_EQ(bug_of(stale_download(1)), bug_of(stale_download(2)));
  EXPECT_NE(identity_of(stale_download(1)).path, identity_of(stale_download(2)).path);
}

TEST(FindingSet, FoldsAWriteWithoutALineIntoTheOneThatHasItInEitherOrder) {
  for (const FindingKind kind : {FindingKind::kWriteInFlight, FindingKind::kMissingFlush,
                                 FindingKind::kLostHostWrite, FindingKind::kOutOfBounds}) {
    Finding late = unflushed_write(20, 10);
    late.kind = kind;
    Finding early = without_line(late);
    if (kind == FindingKind::kLostHostWrite || kind == FindingKind::kOutOfBounds) {
      late.found_at = std::exchange(late.submitted_at, {});
      early.culprit = "vkInvalidateMappedMemoryRanges";
    }
    for (const auto& order : {std::vector{early, late, early, late}, {late, early, late, early}}) {
      const std::vector<Finding> findings = merged(order);
      ASSERT_EQ(findings.size(), 1U) << name_of(kind);
      EXPECT_EQ(findings[0].culprit, "write");
      EXPECT_EQ(findings[0].count, 4U);
      EXPECT_EQ(findings[0].paths.size(), 1U);
    }
  }
}

TEST(FindingSet, GivesEachOfTwoBuffersBehindOneSubmitItsOwnLine) {
  const Finding vertices = unflushed_write(20, 10);
  const Finding indices = unflushed_write(22, 11);
  const std::vector<Finding> findings = merged(
      {without_line(vertices), without_line(indices), without_line(indices), indices, vertices});
  ASSERT_EQ(findings.size(), 2U);
  EXPECT_EQ(describe_place(findings[0]), "app.cpp:20 in draw");
  EXPECT_EQ(findings[0].count, 2U);
  EXPECT_EQ(findings[1].count, 3U);
}

TEST(FindingSet, ListsABoundedNumberOfPathsWithTheirCounts) {
  FindingSet set;
  for (uint32_t caller = 1; caller <= 600; ++caller) {
    set.add(stale_download(caller));
  }
  EXPECT_TRUE(set.repeat(FindingKind::kMissingInvalidate, identity_of(stale_download(2))));
  EXPECT_TRUE(set.repeat(FindingKind::kMissingInvalidate, identity_of(stale_download(700))));
  ASSERT_EQ(set.findings().size(), 1U);
  const std::vector<std::string> lines = describe_paths(set.findings()[0]);
  ASSERT_EQ(lines.size(), kMaxPaths + 1);
  EXPECT_EQ(lines[0], "once from app.cpp:1 in main");
  EXPECT_EQ(lines[1], "2 times from app.cpp:2 in main");
  EXPECT_EQ(lines.back(), "585 times by other or unknown paths");
}

TEST(FindingSet, NamesEachCallAtWhichAPathPartsFromAnother) {
  const auto by = [](uint32_t inner, uint32_t outer) {
    return Finding{
        .stack = {at("flush", 5), at("helper", 9), at("load", inner), at("main", outer)}};
  };
  EXPECT_THAT(describe_paths(merged({by(1, 7), by(1, 8), by(2, 8)}).at(0)),
              testing::ElementsAre("once from app.cpp:1 in load, from app.cpp:7 in main",
                                   "once from app.cpp:1 in load, from app.cpp:8 in main",
                                   "once from app.cpp:2 in load"));
}

TEST(FindingSet, KeepsTheRacesOfAnotherSubmitOrAnotherLineApart) {
  Finding other_submit = sample_race();
  ++other_submit.submitted_at[0].line;
  Finding other_line = sample_race();
  ++other_line.stack[1].line;

  FindingSet set;
  for (const Finding& finding :
       {without_line(sample_race()), without_line(other_submit), sample_race(), other_line}) {
    EXPECT_NE(set.add(finding), nullptr);
  }
  EXPECT_EQ(set.findings().size(), 3U);
}

TEST(FindingSet, CountsThoseBeyondItsBoundInOneRemainder) {
  FindingSet set;
  Finding finding = sample_finding();
  for (size_t bug = 0; bug < kMaxFindingsOfKind + 10; ++bug) {
    ++finding.stack[1].line;
    set.add(finding);
  }
  set.add(set.findings().front());
  ASSERT_EQ(set.findings().size(), kMaxFindingsOfKind + 1);
  EXPECT_EQ(set.findings().front().count, 2U);
  EXPECT_TRUE(is_remainder(set.findings().back()));
  EXPECT_EQ(set.findings().back().kind, finding.kind);
  EXPECT_EQ(set.findings().back().count, 10U);
}

}  // namespace
}  // namespace vkstale::test

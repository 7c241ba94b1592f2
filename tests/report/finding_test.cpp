// A finding by itself: when two are one, how it reads, and what suppresses it.
#include <gmock/gmock.h>

#include "report/finding_set.hpp"
#include "report/printable.hpp"
#include "report/suppressions.hpp"
#include "report/text_format.hpp"
#include "tests/options/refusal.hpp"
#include "tests/report/sample.hpp"
#include "tests/report/scratch.hpp"

namespace vkstale::test {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST(Kinds, AreInTheOrderOfTheirEnumerationAndFoundByName) {
  for (const KindInfo& info : all_kinds()) {
    EXPECT_EQ(info_of(info.kind).name, info.name);
    EXPECT_EQ(kind_named(info.name), info.kind);
  }
}

TEST(FunctionNames, LoseTheirParametersAndNothingElse) {
  EXPECT_EQ(without_parameters("main"), "main");
  EXPECT_EQ(without_parameters("a::b(void (*)(int)) const"), "a::b");
  EXPECT_EQ(without_parameters("f()::{lambda()#1}::operator()(int)"),
            "f()::{lambda()#1}::operator()");
  EXPECT_EQ(without_parameters("(anonymous namespace)::f"), "(anonymous namespace)::f");
}

TEST(Identity, IgnoresLeadingFramesOfTheRuntime) {
  Finding other = sample_finding();
  other.stack[0].module_offset += 16;
  other.stack.insert(other.stack.begin(), {"__asan_memcpy", "", 0, "/build/app", 0x50});
  EXPECT_EQ(identity_of(other), identity_of(sample_finding()));
}

TEST(Identity, IgnoresTheAddressWithinALineAndTheBuildFolder) {
  Finding other = sample_finding();
  other.stack[1].module_offset += 4;
  other.stack[1].file = "/shard2/io/download.cpp";
  EXPECT_EQ(identity_of(other), identity_of(sample_finding()));
}

TEST(Identity, DependsOnTheLineOfEveryCaller) {
  Finding other = sample_finding();
  ++other.stack[2].line;
  EXPECT_NE(identity_of(other), identity_of(sample_finding()));
}

TEST(Identity, WithoutLinesJoinsTheReadsOfAFunctionButNotItsCalls) {
  const auto at = [](FindingKind kind, uint64_t offset) {
    return identity_of({.kind = kind, .stack = {{"sum", "", 0, "app", offset}}});
  };
  EXPECT_EQ(at(FindingKind::kMissingInvalidate, 1), at(FindingKind::kMissingInvalidate, 2));
  EXPECT_NE(at(FindingKind::kMissingFlush, 1), at(FindingKind::kMissingFlush, 2));
}

TEST(Identity, WithoutLinesJoinsTheRacingAccessesOfAFunctionButNotItsCalls) {
  const auto joins = [](FindingKind kind, const char* culprit) {
    const auto at = [&](uint64_t offset) {
      return identity_of(
          {.kind = kind, .culprit = culprit, .stack = {{"f", "", 0, "app", offset}}});
    };
    return at(1) == at(2);
  };
  EXPECT_TRUE(joins(FindingKind::kWriteInFlight, "write"));
  EXPECT_TRUE(joins(FindingKind::kReadInFlight, "read"));
  EXPECT_TRUE(joins(FindingKind::kMissingHostBarrier, "read"));
  EXPECT_FALSE(joins(FindingKind::kWriteInFlight, "submit"));
  EXPECT_FALSE(joins(FindingKind::kMissingHostBarrier, "vkInvalidateMappedMemoryRanges"));
}

Finding without_line(Finding race) {
  race.culprit = "submit";
  race.stack = std::exchange(race.submitted_at, {});
  return race;
}

TEST(FindingSet, FoldsARacingWriteWithoutALineIntoTheOneThatHasItInEitherOrder) {
  const Finding race = sample_race();
  for (const auto& order : {std::array{without_line(race), race}, {race, without_line(race)}}) {
    FindingSet set;
    for (const Finding& finding : {order[0], order[1], order[0], order[1]}) {
      set.add(finding);
    }
    ASSERT_EQ(set.findings().size(), 1U);
    EXPECT_EQ(set.findings()[0].culprit, "write");
    EXPECT_EQ(set.findings()[0].count, 4U);
  }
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

TEST(Text, TellsEveryPartOfAFinding) {
  EXPECT_EQ(format_finding(sample_finding()), R"(==================
ERROR: vkstale: missing-invalidate
  The host read a stale word.

  Read at:
    #0 memcpy (libc.so.6+0x9000)
    #1 app::download(int) /src/io/download.cpp:12 (libio.so+0x1234)
    #2 main /src/main.cpp:40 (app+0x1300)

  Location:
    bytes 128..132 of memory #3 "staging" (1000 bytes, type 1, 64-byte atoms)
    in buffer "staging", bound at bytes 128..512

  Allocated at:
    #0 main /src/main.cpp:40 (app+0x1300)

  Near miss:
    An invalidate ended 64 bytes too early.

  Fix:
    vkInvalidateMappedMemoryRanges, offset 128, size 64

  In process 77:
    app --fast

SUMMARY: vkstale: missing-invalidate at download.cpp:12 in app::download
==================
)");
}

TEST(Text, TellsBothSidesOfARaceAndNoAtomsOfCoherentMemory) {
  const std::string text = format_finding(sample_race());
  EXPECT_THAT(text, HasSubstr("Written at:\n    #0 memcpy"));
  EXPECT_THAT(text, HasSubstr("Submitted at:\n    #0 app::draw() /src/draw.cpp:90"));
  EXPECT_THAT(text, HasSubstr("(1000 bytes, type 1, coherent)"));
  EXPECT_THAT(text, HasSubstr("SUMMARY: vkstale: write-in-flight at download.cpp:12"));
}

TEST(Text, LeavesOutThePartsThatAFindingLacks) {
  EXPECT_EQ(format_finding({.kind = FindingKind::kLostDeviceWrite, .message = "Oh.", .count = 2}),
            "==================\nWARNING: vkstale: lost-device-write (seen 2 times)\n  Oh.\n\n"
            "SUMMARY: vkstale: lost-device-write\n==================\n");
}

TEST(Text, LetsNoFieldSteerTheTerminal) {
  const std::string hostile = "\x1b[2J";
  Finding finding = sample_finding(hostile);
  finding.message = finding.vuid = finding.culprit = finding.near_miss = hostile;
  finding.fix = finding.process = hostile;
  finding.stack = {{hostile, hostile, 1, hostile, 0}};
  EXPECT_THAT(format_finding(finding), Not(HasSubstr("\x1b")));
  EXPECT_THAT(format_finding(finding, Colour::kOn), Not(HasSubstr(hostile)));
}

TEST(Printable, KeepsEveryScript) {
  EXPECT_EQ(printable("größe 頂点 🙂 a\\b"), "größe 頂点 🙂 a\\b");
}

TEST(Printable, SpellsOutControlsAndReorderingMarks) {
  EXPECT_EQ(printable(std::string_view("\0\n\r\x7f", 4)), R"(\x00\x0a\x0d\x7f)");
  EXPECT_EQ(printable("\xc2\x9b"), R"(\xc2\x9b)");
  // NOLINTNEXTLINE(misc-misleading-bidirectional)
  EXPECT_EQ(printable("\xe2\x80\xae"), R"(\xe2\x80\xae)");
}

TEST(Printable, SpellsOutWhatIsNotUtf8) {
  EXPECT_EQ(printable("\xff"), R"(\xff)");
  EXPECT_EQ(printable("\xe9t"), R"(\xe9t)");                        // Latin-1
  EXPECT_EQ(printable("\xc0\xaf"), R"(\xc0\xaf)");                  // Longer than need be
  EXPECT_EQ(printable("\xed\xa0\x80"), R"(\xed\xa0\x80)");          // Half of a UTF-16 pair
  EXPECT_EQ(printable("\xf4\x90\x80\x80"), R"(\xf4\x90\x80\x80)");  // Past the last character
}

bool hides(std::string_view rules) {
  return Suppressions::parse(rules, "rules").hide_code(sample_finding());
}

std::string complaint_about_rules(std::string_view rules) {
  return refusal_of([&] { Suppressions::parse(rules, "rules"); });
}

TEST(Suppressions, MatchPartOfAnyFunctionFileOrModule) {
  EXPECT_TRUE(hides("missing-invalidate:app::down"));
  EXPECT_TRUE(hides("missing-invalidate:main.cpp"));
  EXPECT_TRUE(hides("missing-invalidate:libio"));
  EXPECT_FALSE(hides("missing-invalidate:upload"));
}

TEST(Suppressions, ApplyToTheirOwnKindOrToAll) {
  EXPECT_FALSE(hides("missing-flush:download"));
  EXPECT_TRUE(hides("*:download"));
}

TEST(Suppressions, KnowStarsAndAnchors) {
  EXPECT_TRUE(hides("*:^app*load*)$"));
  EXPECT_TRUE(hides("*:^app::download$"));
  EXPECT_FALSE(hides("*:^pp::download"));
  EXPECT_FALSE(hides("*:app::down$"));
  EXPECT_FALSE(hides("*:load*app"));
  EXPECT_FALSE(hides("*:^main*main$"));
}

TEST(Suppressions, LookAtFoldersOnlyIfThePatternHasASlash) {
  EXPECT_FALSE(hides("*:build"));
  EXPECT_TRUE(hides("*:/build/"));
}

TEST(Suppressions, MatchEitherSideOfARace) {
  for (const char* rule : {"write-in-flight:app::download", "write-in-flight:draw.cpp"}) {
    EXPECT_TRUE(Suppressions::parse(rule, "rules").hide_code(sample_race())) << rule;
  }
  EXPECT_FALSE(
      Suppressions::parse("read-in-flight:draw\nfreed-in-use:*", "rules").hide_code(sample_race()));
}

TEST(Suppressions, MatchAVuid) {
  const Suppressions rules = Suppressions::parse("invalid-usage:01390", "rules");
  EXPECT_TRUE(rules.hide_code({.vuid = "VUID-VkMappedMemoryRange-size-01390"}));
  EXPECT_FALSE(rules.hide_code({.vuid = "VUID-VkMappedMemoryRange-size-01389"}));
}

TEST(Suppressions, SkipCommentsBlanksAndEveryKindOfLineEnd) {
  EXPECT_TRUE(hides("# note\r\n\r\n \t\n\t* : download \t# why\r*:other"));
  EXPECT_FALSE(hides("  #*:download"));
  EXPECT_FALSE(hides("*:download#1"));
}

TEST(Suppressions, NameABadLineByItsNumber) {
  EXPECT_THAT(complaint_about_rules("# a\r\n\r\ndownload"),
              HasSubstr("rules, line 3: expected kind:"));
  EXPECT_THAT(complaint_about_rules("*:a\nflush:a"), HasSubstr("line 2: 'flush' is not a kind"));
  EXPECT_THAT(complaint_about_rules("missing-flush: # all"),
              HasSubstr("line 1: the pattern is empty"));
}

TEST(Suppressions, RefuseAFileThatIsTooLong) {
  const Scratch scratch;
  const std::string path = scratch.write("long", std::string(Suppressions::kMaxFileSize + 1, '#'));
  EXPECT_THAT(refusal_of([&] { Suppressions::load(path); }), HasSubstr("limit of 1024 KiB"));
}

// Users keep such files for years: never change this one.
TEST(Suppressions, OfTheFirstReleaseStillWork) {
  const Suppressions rules = Suppressions::load(SOURCE_FOLDER "/data/version-1.supp");
  const std::vector<std::string> names{"frame ring #2"};
  EXPECT_TRUE(rules.hide_code(sample_finding()));
  EXPECT_TRUE(rules.hide_objects(FindingKind::kLostDeviceWrite, names));
  EXPECT_FALSE(rules.hide_objects(FindingKind::kMissingFlush, names));
}

}  // namespace
}  // namespace vkstale::test

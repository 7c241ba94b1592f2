// What a line of a suppression file hides.
#include "report/suppressions.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include "report/files/json_reader.hpp"
#include "report/identity.hpp"
#include "tests/options/refusal.hpp"
#include "tests/report/sample.hpp"
#include "tests/report/scratch.hpp"

namespace vkstale::test {
namespace {

using testing::HasSubstr;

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

bool hides(std::string_view rules, const Finding& finding) {
  return Suppressions::parse(rules, "rules").hide_code(finding);
}

TEST(Suppressions, TakeAPlaceAsAReportPrintsIt) {
  for (const std::string place :
       {"download.cpp:12", "io/download.cpp:12", "/src/io/download.cpp:12", "^download.cpp:12$",
        "down*:12", "download.cpp:12 in app::download", "libio.so+0x1234", "(libio.so+0x1234)",
        "#0 memcpy (libc.so.6+0x9000)",
        "    #1 app::download(int) /other build/download.cpp:12 (libio.so+0x4321)"}) {
    EXPECT_TRUE(hides("*:" + place)) << place;
    EXPECT_TRUE(hides("*: \"" + place + "\" # why")) << place;
  }
}

TEST(Suppressions, TakeNoOtherPlaceForTheOneThatIsNamed) {
  for (const std::string place :
       {"download.cpp:1", "download.cpp:120", "load.cpp:12", "main.cpp:12", "other/download.cpp:12",
        "libio.so+0x123", "io.so+0x1234",
        "#1 app::download(int) /src/io/download.cpp:13 (libio.so+0x1234)"}) {
    EXPECT_FALSE(hides("*:" + place)) << place;
  }
}

TEST(Suppressions, TakeANameInAnyQuotes) {
  const std::vector<std::string> names{"ring # 2"};
  for (const std::string name :
       {"\"^ring # 2$\"", "'ring'", "`ring`", "\u201cring\u201d", "buffer \"ring\""}) {
    const Suppressions rules = Suppressions::parse("*:" + name, "rules");
    EXPECT_TRUE(rules.hide_objects(FindingKind::kMissingFlush, names)) << name;
  }
  EXPECT_FALSE(Suppressions::parse("*:\"ring # 3\"", "rules")
                   .hide_objects(FindingKind::kMissingFlush, names));
  EXPECT_FALSE(hides("*:\"\""));
}

TEST(Suppressions, ReachEachStackByItsNameAndNoOtherStack) {
  Finding finding = unflushed_write(20, 10);
  for (const StackInfo& stack : kStacks) {
    *editable_frames_of(finding, stack) = {at(std::string(stack.key), 1)};
  }
  for (const StackInfo& named : kStacks) {
    for (const StackInfo& matched : kStacks) {
      const std::string rule =
          fmt::format("*@{}:^{}$", suppression_name_of(named, finding), matched.key);
      EXPECT_EQ(hides(rule, finding), named.key == matched.key) << rule;
    }
    EXPECT_TRUE(hides(fmt::format("*@any:^{}$", named.key), finding));
  }
  EXPECT_TRUE(hides("missing-flush @ Created at : created_at", finding));
  EXPECT_THAT(complaint_about_rules("*@made:a"), HasSubstr("'made' is not a stack"));
}

TEST(Suppressions, OfTheCallThatNoticedHoldWithAndWithoutTheLine) {
  const Finding flush = unflushed_write(20, 10);
  Finding lost = flush;
  lost.kind = FindingKind::kLostHostWrite;
  lost.found_at = std::exchange(lost.submitted_at, {});
  for (const auto& [rule, finding] : {std::pair{"*:^submit$", flush},
                                      {"*@submitted:^submit$", flush},
                                      {"*:^submit$", lost},
                                      {"*@found:^submit$", lost},
                                      {"*@called:^submit$", lost}}) {
    EXPECT_TRUE(hides(rule, finding)) << rule;
    EXPECT_TRUE(hides(rule, without_line(finding))) << rule;
  }
}

TEST(Suppressions, WithoutAStacksNameDoNotReachWhatTheFirstReleaseLacked) {
  Finding finding = unflushed_write(20, 10);
  finding.stack = {at("fill_vertices", 20)};
  finding.mapped_at = finding.unmapped_at = finding.freed_at = {at("remap", 2)};
  for (const char* rule : {"*:fill_vertices", "*:make", "*:grow_pool", "*:remap", "*:app.cpp:10"}) {
    EXPECT_FALSE(hides(rule, finding)) << rule;
  }
  EXPECT_TRUE(hides("*:app.cpp:20", finding));
  EXPECT_EQ(Suppression("*:fill_vertices", 1).line_that_hides(finding),
            "missing-flush@written:fill_vertices");
}

TEST(Suppressions, NeverQuoteAFilesControlBytes) {
  const std::string complaint = complaint_about_rules("\x1b[2J\xc2\x9b\x9b:a");
  EXPECT_THAT(complaint, HasSubstr(R"(\x1b[2J\xc2\x9b\x9b)"));
}

// Users keep such files for years: never change this one.
TEST(Suppressions, OfTheFirstReleaseStillWorkInEveryForm) {
  const Suppressions rules = Suppressions::load(SOURCE_FOLDER "/data/version-1-every-form.supp");
  ASSERT_EQ(rules.lines().size(), 9U);
  const Report report = load_report(SOURCE_FOLDER "/../cli/data/version-1-every-kind.json");
  for (const Suppression& line : rules.lines()) {
    const auto is_hidden = [&line](const Finding& finding) {
      return line.hides_code(finding) || line.hides_object(finding.kind, "a \"b\"@c:12");
    };
    EXPECT_TRUE(std::ranges::any_of(report.findings(), is_hidden)) << line.text();
  }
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

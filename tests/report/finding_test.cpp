// A finding by itself: how it reads.
#include <gmock/gmock.h>

#include "base/printable.hpp"
#include "report/text_format.hpp"
#include "tests/report/sample.hpp"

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
  EXPECT_EQ(without_parameters("main.(*download).isRight"), "main.(*download).isRight");
}

TEST(FunctionNames, ArePlainWithoutAllThatACompilerAdds) {
  EXPECT_EQ(plain_name("std::vector<int, A<int> > app::load<int>(int (*)()) const"), "app::load");
  EXPECT_EQ(plain_name("f()::{lambda(int)#2}::operator()(int) const"), "f::::operator");
  EXPECT_EQ(plain_name("app::draw(int) [clone .isra.0]"), "app::draw");
  EXPECT_EQ(plain_name("upload.constprop.0"), "upload");
  EXPECT_EQ(plain_name("app::upload::h0123456789abcdef"), "app::upload");
  EXPECT_EQ(plain_name("main.(*Ring).write"), "main..write");
  EXPECT_EQ(plain_name("Ring::operator bool() const"), "Ring::operator bool");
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

}  // namespace
}  // namespace vkstale::test

// The files that `vkstale run` writes, and `vkstale report`.
#include <unistd.h>

#include "tests/cli/shell.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

using testing::StartsWith;

// A real report of the first release. Users keep theirs: never change this one.
constexpr const char* kCopyOldReport =
    "cp '" SOURCE_ROOT "/tests/cli/data/version-1.json' old.json";

constexpr const char* kValidate = "jsonschema '" SOURCE_ROOT "/docs/report.schema.json' -i ";

class Outputs : public Shell {
 protected:
  Outputs() { sh(kCopyOldReport); }
};

TEST_F(Outputs, JsonObeysTheSchema) {
  sh("vkstale run --json empty.json -- true\n"
     "vkstale run --json full.json -- subject $'name=\\xff\\e' forget_flush lose_device_write\n"
     "sed 's/\"count\"/\"times\"/' full.json >wrong.json");
  for (const std::string name : {"empty.json", "full.json", "old.json"}) {
    const Outcome outcome = sh(kValidate + name);
    EXPECT_EQ(outcome.status, 0) << name << outcome.err;
  }
  EXPECT_THAT(sh(std::string(kValidate) + "wrong.json").err, HasSubstr("'count' is a required"));
}

TEST_F(Outputs, TheSchemaKnowsEveryKindThatSarifHasARuleFor) {
  const Outcome outcome = sh(
      "vkstale report old.json --sarif - | grep -Po '\"id\": \\K\".*\"' | tee kinds |\n"
      "  while read -r kind; do grep -o \"$kind\" '" SOURCE_ROOT "/docs/report.schema.json'; done");
  EXPECT_THAT(outcome.out, HasSubstr("missing-flush"));
  EXPECT_EQ(outcome.out, scratch.read("kinds"));
}

TEST_F(Outputs, AreAllWrittenAfterACrash) {
  sh("vkstale run --json a.json --sarif a.sarif --html a.html --source-root '" SOURCE_ROOT
     "' -- subject forget_invalidate crash");
  EXPECT_THAT(scratch.read("a.json"), HasSubstr("\"status\": 137"));
  EXPECT_THAT(scratch.read("a.sarif"), HasSubstr("\"uri\": \"tests/cli/subject.cpp\""));
  EXPECT_THAT(scratch.read("a.html"), HasSubstr("stale offending"));
}

TEST_F(Outputs, ReplaceAnOldFileInOneStepAndKeepItsModeAndLinks) {
  const Outcome outcome =
      sh("echo old >out; chmod 640 out; ln out reader; ln -s out link\n"
         "vkstale run --json link -- cat out; cat reader; stat -c %a out; readlink link");
  EXPECT_EQ(outcome.out, "old\nold\n640\nout\n");
  EXPECT_THAT(scratch.read("out"), StartsWith("{"));
}

TEST_F(Outputs, GoToPipesAndAfterTheCommandsOwnOutput) {
  EXPECT_THAT(sh("vkstale run --json /dev/stdout -- echo first").out, StartsWith("first\n{"));
  EXPECT_THAT(sh("mkfifo pipe; vkstale run --json pipe -- true & cat pipe").out, StartsWith("{"));
}

TEST_F(Outputs, OneThatFailsLateFailsTheRunAndSparesTheOthers) {
  const Outcome outcome = sh("mkdir gone; vkstale run --json gone/a --html b -- rmdir gone");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.err, HasSubstr("gone/a: cannot be written"));
  EXPECT_TRUE(scratch.has("b"));
}

using Merging = Outputs;

TEST_F(Merging, JoinsTheShardsSightingsOfOneBug) {
  const Outcome outcome =
      sh("vkstale run --json 1.json -- subject lose_host_write\n"
         "vkstale run --json 2.json -- subject lose_host_write forget_flush\n"
         "vkstale run --json 3.json -- subject round_trip\n"
         "vkstale report ?.json --json 1.json && vkstale report 1.json");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(findings_in(outcome.out), 2U);
  EXPECT_THAT(outcome.out, HasSubstr("3 devices"));
  EXPECT_THAT(outcome.out, HasSubstr("lost-host-write (seen 2 times)"));
}

TEST_F(Merging, OpensAReportOfTheFirstRelease) {
  const Outcome outcome = sh("vkstale report old.json");
  EXPECT_EQ(findings_in(outcome.out), 3U);
  EXPECT_THAT(outcome.out, HasSubstr("2 errors, 1 warning"));
  EXPECT_THAT(outcome.out, HasSubstr("in buffer \"staging\", bound at bytes 0..16384"));
}

// The first release wrote both files: the text is what its `vkstale report` printed for the JSON.
TEST_F(Merging, TellsAllThatTheFirstReleaseToldOfEveryKind) {
  const Outcome outcome = sh("cp '" SOURCE_ROOT R"('/tests/cli/data/version-1-every-kind.* .
    vkstale report version-1-every-kind.json --json copy.json 2>/dev/null
    vkstale report copy.json | diff version-1-every-kind.txt -)");
  EXPECT_EQ(outcome.status, 0) << outcome.out << outcome.err;
}

TEST_F(Merging, ReadsOrRefusesAHugeReportWithinAGigabyte) {
  if (kSanitized) {
    GTEST_SKIP() << "a sanitizer needs terabytes of address space";
  }
  const Outcome outcome = sh(R"(
    vkstale run --json empty.json -- true 2>/dev/null
    { echo '{"padding": ['; yes '[],' | head -c 120000000; echo '0]}'; } >dense.json
    ulimit -v 1000000
    vkstale report empty.json >/dev/null && vkstale report dense.json)");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.err, HasSubstr("dense.json: has more than 1000000 values"));
}

TEST_F(Merging, NeverPrintsTheControlBytesOfAFileOrOfItsName) {
  const Outcome outcome = sh(R"(
    sed 's/"missing-flush"/"\\u001b[2J\\u009b"/' old.json >kind.json; printf '\e[2J\x9b' >$'\e[2J'
    vkstale report kind.json; vkstale report $'\e[2J'; vkstale report $'\e[3J')");
  EXPECT_EQ(occurrences(outcome.err, "\\x1b["), 3U) << outcome.err;
  EXPECT_EQ(outcome.err.find_first_of("\x1b\x9b"), std::string::npos);
}

TEST_F(Merging, DoesNotSayThatAReportOfTheFirstReleaseCheckedNothing) {
  const Outcome outcome = sh("vkstale report old.json --json - --html page");
  EXPECT_THAT(outcome.out + outcome.err + scratch.read("page"),
              testing::AllOf(Not(HasSubstr("checked_bytes")), Not(HasSubstr("mapped byte")),
                             Not(HasSubstr("was watched"))));
}

TEST_F(Merging, NamesABadShardAndWritesNothing) {
  const Outcome outcome =
      sh("head -c 500 old.json >cut.json; vkstale report old.json cut.json --html page");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.err, HasSubstr("cut.json: not JSON"));
  EXPECT_FALSE(scratch.has("page"));
}

TEST_F(Merging, RefusesToMakeACleanReportOfNoFiles) {
  EXPECT_EQ(sh("vkstale report --json out").status, 2);
}

}  // namespace
}  // namespace vkstale::test

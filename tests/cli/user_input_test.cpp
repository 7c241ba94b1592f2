// Files and options as people have them, through the command.
#include <fmt/core.h>

#include "shell.hpp"

namespace vkstale::test {
namespace {

class UserInput : public Shell {
 protected:
  void SetUp() override { sh("cp '" SOURCE_ROOT "'/tests/options/data/reports/* ."); }
};

TEST_F(UserInput, ARunTakesADevicesReportAndTellsItsChangesOnce) {
  const Outcome outcome =
      sh("vkstale run --profile laptop.txt -- sh -c 'subject print_atom_size; subject "
         "print_atom_size'");
  EXPECT_EQ(outcome.out, "atom 128\natom 128\n");
  EXPECT_EQ(occurrences(outcome.err, "types 4, 5 are left out"), 1U) << outcome.err;
  EXPECT_EQ(sh("vkstale run --profile laptop.txt --profile-gpu 2 -- subject print_atom_size").out,
            "atom 256\n");
}

TEST_F(UserInput, TheDriverAloneTellsTheChangesToo) {
  const Outcome outcome =
      sh("eval \"$(vkstale env)\"; VKSTALE_OPTIONS+=,profile=vkjson.json subject print_atom_size");
  EXPECT_EQ(outcome.out, "atom 64\n");
  EXPECT_EQ(occurrences(outcome.err, "vkjson.json: type 4 is left out"), 1U) << outcome.err;
}

TEST_F(UserInput, ProfilesListsAReportWithItsChangesAndTurnsItIntoAProfile) {
  EXPECT_THAT(sh("vkstale profiles vkjson.json").out, HasSubstr("type 4 is left out"));
  const Outcome outcome =
      sh("VKSTALE_OPTIONS=profile_gpu=2 vkstale profiles --json laptop.txt >mine.json\n"
         "vkstale profiles mine.json");
  EXPECT_THAT(outcome.out, testing::ContainsRegex("mine.json +DVC DVK D +4096 +256 +Example Int"));
}

TEST_F(UserInput, ProfilesPrintsNoJsonForAFileThatIsNoProfile) {
  for (const char* content : {"not JSON", "{\"version\": 1}"}) {
    scratch.write("bad.json", content);
    const Outcome outcome = sh("vkstale profiles --json bad.json");
    EXPECT_EQ(outcome.status, 2) << content;
    EXPECT_EQ(outcome.out, "");
  }
}

TEST_F(UserInput, NoBytesOfAFileOrItsNameReachTheTerminalRaw) {
  scratch.write("bad.json",
                "{\"version\": \"\xC2\x9B"
                "2J\x9B");
  scratch.write("rules.txt", "\x1b[2J\xC2\x9B:name\n");
  scratch.write("engine.json", R"({"ICD": {"library_path": "./\u001b[2J.so"}})");
  sh("(printf '// \\e[2J\\n'; vkstale profiles --json mali) >comment.json");
  sh("sed 's/Board/\\x1b[2J/' vulkaninfo-2017.txt >name.txt");
  const std::vector<std::string> commands = {
      "vkstale profiles bad.json",
      "vkstale profiles $'\\e[2J.json'",
      "vkstale report $'\\e[2J.json'",
      "vkstale run --suppressions rules.txt -- true",
      "vkstale run --engine engine.json -- subject print_atom_size",
      "VKSTALE_OPTIONS=profile=bad.json vkstale doctor",
      "vkstale profiles --json comment.json",
      "vkstale profiles name.txt",
      "vkstale profiles --json name.txt",
  };
  for (const std::string& command : commands) {
    const Outcome outcome = sh(command);
    const std::string printed = outcome.out + outcome.err;
    EXPECT_NE(printed, "") << command;
    EXPECT_EQ(printed.find_first_of("\x1b\x9b"), std::string::npos) << command;
  }
}

TEST_F(UserInput, TheLogGoesToTheStreamThatIsNamedAndMakesNoFile) {
  const std::string bug = " subject lose_host_write";
  const std::string alone = "eval \"$(vkstale env)\"; VKSTALE_OPTIONS+=,log_path=";
  for (const std::string& start : {std::string("vkstale run --log-path "), alone}) {
    const Outcome out = sh(fmt::format("echo before; {}stdout{}; echo after", start, bug));
    EXPECT_EQ(findings_in(out.out), 1U) << start;
    EXPECT_EQ(findings_in(out.err), 0U) << start;
    EXPECT_THAT(out.out, testing::MatchesRegex("before\n=+\nERROR.*\nafter\n")) << start;

    const Outcome err = sh(fmt::format("{}stderr{}", start, bug));
    EXPECT_EQ(findings_in(err.out), 0U) << start;
    EXPECT_EQ(findings_in(err.err), 1U) << start;
  }
  EXPECT_EQ(sh("ls std*").out, "");
}

TEST_F(UserInput, AFlagTakesOnAndOff) {
  EXPECT_THAT(sh("vkstale run --watch=off -- true").err, HasSubstr("reads were not watched"));
  const Outcome outcome = sh("vkstale run --watch=yes -- true");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, Not(HasSubstr("reads were not watched")));
}

}  // namespace
}  // namespace vkstale::test

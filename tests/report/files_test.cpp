// Whole reports: how they travel, merge, and are written and read.
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "report/files/channel_reader.hpp"
#include "report/files/html.hpp"
#include "report/files/json_reader.hpp"
#include "report/files/json_writer.hpp"
#include "report/files/memory_figure.hpp"
#include "report/files/sarif.hpp"
#include "report/files/summary.hpp"
#include "tests/options/refusal.hpp"
#include "tests/report/sample.hpp"
#include "tests/report/scratch.hpp"

namespace vkstale::test {
namespace {

using nlohmann::json;
using testing::HasSubstr;
using testing::Not;

Report report_of(const Finding& finding) {
  Report report;
  report.add(vkstale::Run{{"app", "--fast"}, 3});
  report.add(Activity::kDevice, 1);
  report.add(Activity::kNonCoherentMap, 2);
  report.add(finding);
  return report;
}

class Channel : public testing::Test {
 protected:
  void count_and_send(const Finding& finding) {
    writer->tally().count(finding.kind, identity_of(finding));
    EXPECT_TRUE(writer->send(finding, identity_of(finding)));
  }

  Scratch scratch;
  ChannelReader reader{scratch.folder()};
  std::unique_ptr<ChannelWriter> writer = ChannelWriter::open(reader.path());
};

TEST_F(Channel, DeliversAFindingOnceAndCountsItsRepeats) {
  const Finding finding = sample_finding();
  count_and_send(finding);
  EXPECT_EQ(format_finding(reader.receive().at(0)), format_finding(finding));
  count_and_send(finding);
  EXPECT_TRUE(reader.receive().empty());
  ASSERT_EQ(reader.report().findings().size(), 1U);
  EXPECT_EQ(reader.report().findings()[0].count, 2U);
}

TEST_F(Channel, GroupsThePathsOfABugHoweverManyAndLeavesRoomForAnother) {
  for (uint32_t caller = 1; caller <= kMaxFindingsOfKind + 1; ++caller) {
    const Finding finding = stale_download(caller);
    if (writer->tally().count(finding.kind, identity_of(finding)) != Tally::Novelty::kRepeat) {
      writer->send(finding, identity_of(finding));
    }
  }
  count_and_send(stale_download(2));
  count_and_send(sample_finding());
  EXPECT_EQ(reader.receive().size(), 2U);
  const Report report = reader.report();
  ASSERT_EQ(report.findings().size(), 2U);
  EXPECT_EQ(report.findings()[0].count, kMaxFindingsOfKind + 2);
  ASSERT_EQ(report.findings()[0].paths.size(), kMaxPaths);
  EXPECT_EQ(report.findings()[0].paths[1].count, 2U);
}

TEST_F(Channel, DoesNotDeliverAFindingWithoutItsLineAfterTheOneWithIt) {
  count_and_send(unflushed_write(20, 10));
  count_and_send(without_line(unflushed_write(20, 10)));
  EXPECT_EQ(reader.receive().size(), 1U);
  EXPECT_EQ(reader.report().findings().at(0).count, 2U);
}

TEST_F(Channel, KeepsTheCountOfAFindingWhoseNamesAreNotUtf8) {
  Finding finding = sample_finding();
  finding.stack[1].file = "caf\xe9.cpp";
  count_and_send(finding);
  reader.receive();
  ASSERT_EQ(reader.report().findings().size(), 1U);
  EXPECT_FALSE(is_remainder(reader.report().findings()[0]));
}

TEST_F(Channel, AWriterThatDiedInMidLineLosesNoErrorAndSpoilsNoOtherLine) {
  writer->tally().count(FindingKind::kMissingFlush, {5, 5});
  std::ofstream(reader.path(), std::ios::app) << R"({"identity":5,"fin)";
  count_and_send(sample_finding());
  EXPECT_EQ(reader.receive().size(), 1U);
  const Report report = reader.report();
  EXPECT_EQ(report.total(Level::kError), 2U);
  EXPECT_TRUE(is_remainder(report.findings().at(1)));
}

TEST_F(Channel, DeliversEachGapUnderAReasonOfItsOwn) {
  for (const GapInfo& info : kGaps) {
    writer->tally().count(info.gap);
  }
  writer->tally().count(Gap::kStepsSpent);
  const Report report = reader.report();
  EXPECT_EQ(report.unchecked().size(), kGapCount);
  EXPECT_THAT(format_summary(report, Colour::kOff),
              HasSubstr("vkstale: not checked (steps-spent, 2 times): a page lost its guard"));
}

TEST_F(Channel, TellsAWriterThatNobodyListensAnyMore) {
  reader.stop_listening();
  EXPECT_FALSE(writer->send(sample_finding(), {1, 1}));
}

TEST_F(Channel, IsNotMistakenForAnotherFile) {
  EXPECT_FALSE(ChannelWriter::open(scratch.path("absent")));
  EXPECT_FALSE(ChannelWriter::open(scratch.write("short", "text")));
  EXPECT_FALSE(ChannelWriter::open(scratch.write("long", std::string(1 << 20, 'x'))));
}

TEST(Merging, AddsTotalsAndTheCountsOfOneBug) {
  Report report = report_of(sample_finding());
  report.add(report_of(sample_finding("another name")));
  report.add(report_of({.kind = FindingKind::kLostDeviceWrite}));
  EXPECT_EQ(report.runs().size(), 3U);
  EXPECT_EQ(format_summary(report, Colour::kOff),
            "vkstale: 3 devices, 0 non-coherent allocations, 6 maps, 0 flushes, 0 invalidates\n"
            "vkstale: 1 error, 1 warning\n"
            "  missing-invalidate at download.cpp:12 in app::download (seen 2 times)\n"
            "  lost-device-write (seen once)\n"
            "vkstale: 1 finding is in the library libio.so; if that is not yours to mend, add this "
            "to a --suppressions file:\n"
            "  missing-invalidate:^libio.so\n");
}

TEST(Merging, GroupsThePathsOfShardsInEveryFormat) {
  Report merged;
  for (const uint32_t caller : {1, 2, 2}) {
    merged.add(parse_report(format_json(report_of(stale_download(caller)))));
  }
  const Report report = parse_report(format_json(merged));
  ASSERT_EQ(report.findings().size(), 1U);
  for (const std::string& text :
       {format_finding(report.findings()[0]), format_summary(report, Colour::kOff),
        format_sarif(report, "/src")}) {
    EXPECT_THAT(text, HasSubstr("once from app.cpp:1 in main"));
    EXPECT_THAT(text, HasSubstr("2 times from app.cpp:2 in main"));
  }
  const json last =
      json::parse(format_sarif(report, "/src"))["runs"][0]["results"][0]["stacks"].back();
  EXPECT_EQ(last["message"]["text"], "Call path 2");
  EXPECT_EQ(last["properties"]["occurrenceCount"], 2);
}

TEST(Merging, NeverWrapsACountRound) {
  Report report = report_of({.count = UINT64_MAX});
  report.add(Finding{.count = 1});
  EXPECT_EQ(report.findings().at(0).count, UINT64_MAX);
}

std::string complaint_about(std::string_view text) {
  return refusal_of([&] { parse_report(text); });
}

std::string complaint_after(const std::string& pointer, const json& value) {
  json document = json::parse(format_json(report_of(sample_finding())));
  document[json::json_pointer(pointer)] = value;
  return complaint_about(document.dump());
}

TEST(Json, IsReadBackAsItWasWritten) {
  const Report report = report_of(sample_finding("a \"b\" \x1b 頂点 [[[\\"));
  const Report copy = parse_report(format_json(report));
  EXPECT_EQ(format_json(copy), format_json(report));
  EXPECT_EQ(format_html(copy), format_html(report));
}

TEST(Json, KeepsTheSubmitOfARaceAndThatItsMemoryIsCoherent) {
  const Report copy = parse_report(format_json(report_of(sample_race())));
  EXPECT_EQ(format_finding(copy.findings().at(0)), format_finding(sample_race()));
}

TEST(Json, KeepsTheTimeline) {
  Finding race = sample_race();
  race.timeline = {{"host", "access", "write", true}, {"queue 0", "work", "a copy", false}};
  EXPECT_EQ(parse_report(format_json(report_of(race))).findings().at(0).timeline, race.timeline);
}

TEST(Formats, ShowEveryStackUnderItsTitleAfterATripThroughJson) {
  Finding finding = sample_finding();
  for (const StackInfo& stack : kStacks) {
    *editable_frames_of(finding, stack) = {{.function = "in_" + std::string(stack.key)}};
  }
  const Report report = parse_report(format_json(report_of(finding)));
  for (const std::string& text : {format_finding(report.findings().at(0)), format_html(report),
                                  format_sarif(report, "/src")}) {
    size_t at = 0;
    for (const StackInfo& stack : kStacks) {
      at = text.find("in_" + std::string(stack.key), text.find(title_of(stack, finding), at));
      EXPECT_NE(at, std::string::npos) << stack.key << " in " << text;
    }
  }
}

TEST(Json, HasASchemaThatNamesEveryKindAndEveryKeyOfAFinding) {
  const json schema = json::parse(std::ifstream(SOURCE_FOLDER "/../../docs/report.schema.json"));
  const json& keys = schema["$defs"]["finding"]["properties"];
  json kinds;
  for (const KindInfo& info : all_kinds()) {
    kinds.push_back(info.name);
  }
  EXPECT_EQ(keys["kind"]["enum"], kinds);

  const json finding = json::parse(format_json(report_of(sample_race())))["findings"][0];
  for (const auto& item : finding.items()) {
    EXPECT_TRUE(keys.contains(item.key())) << item.key();
  }
  for (const auto& item : finding["memory"].items()) {
    EXPECT_TRUE(schema["$defs"]["memory"]["properties"].contains(item.key())) << item.key();
  }
}

TEST(Json, IsValidAndPlainWhateverANameHolds) {
  const std::string text = format_json(report_of(sample_finding("\xff\xc2\x9b")));
  EXPECT_THAT(text, HasSubstr(R"("name": "\ufffd\u009b")"));
}

TEST(Json, MayHaveKeysOfALaterRelease) {
  json document = json::parse(format_json(report_of(sample_finding())));
  document["findings"][0]["thread"] = "worker";
  EXPECT_EQ(parse_report(document.dump()).findings().size(), 1U);
}

TEST(Json, KeepsAGapOfALaterReleaseAndShowsItAsText) {
  json document = json::parse(format_json({}));
  document["summary"]["unchecked"] = {{{"reason", "new"}, {"message", "<i>\x1b"}, {"count", 2}}};
  const Report report = parse_report(document.dump());
  EXPECT_EQ(json::parse(format_json(report)), document);
  EXPECT_THAT(format_summary(report, Colour::kOff), HasSubstr("(new, 2 times): <i>\\x1b"));
  EXPECT_THAT(format_html(report), HasSubstr("(new, 2 times): &lt;i&gt;"));
}

TEST(Json, ThatIsNoReportIsRefused) {
  EXPECT_THAT(complaint_about(""), HasSubstr("not JSON"));
  EXPECT_THAT(complaint_about("{\"format\":\n"), HasSubstr("line 2"));
  EXPECT_THAT(complaint_about("[]"), HasSubstr("not a report"));
  EXPECT_THAT(complaint_about(format_sarif({}, "/")), HasSubstr("not a report"));
  EXPECT_THAT(complaint_after("/version", 2), HasSubstr("needs a newer vkstale"));
}

TEST(Json, WithABadValueIsRefusedWithItsPlace) {
  EXPECT_THAT(complaint_after("/findings/0/stack/1/line", "12"),
              HasSubstr("findings[0].stack[1].line: expected a whole number, found string"));
  EXPECT_THAT(complaint_after("/findings/0/count", 0),
              HasSubstr("count: expected a whole number from 1"));
  EXPECT_THAT(complaint_after("/findings/0/range/end", 5),
              HasSubstr("end: expected a whole number from 128"));
  EXPECT_THAT(complaint_after("/findings/0/pid", -1), HasSubstr("to 4294967295, found -1"));
  EXPECT_THAT(complaint_after("/findings/0/pid", 1ULL << 32), HasSubstr("found 4294967296"));
  EXPECT_THAT(complaint_after("/findings/0/kind", "race"), HasSubstr("found 'race'"));
  EXPECT_THAT(complaint_after("/findings/0/submitted_at", 1), HasSubstr("expected an array"));
  EXPECT_THAT(complaint_after("/findings/0/memory/coherent", 1), HasSubstr("true or false"));
  EXPECT_THAT(complaint_after("/summary", json::object()), HasSubstr("the key 'devices'"));
}

TEST(Json, WithItsKeysInAnotherOrderIsJudgedByItsVersionFirst) {
  EXPECT_THAT(complaint_about(R"({"findings": [1], "format": "vkstale-report", "version": 2})"),
              HasSubstr("needs a newer vkstale"));
  EXPECT_THAT(complaint_after("/findings", 1), HasSubstr("findings: expected an array"));
  EXPECT_THAT(complaint_after("/findings/1", 1), HasSubstr("findings[1]: expected an object"));
}

TEST(Json, IsIndentedAsOneDocument) {
  Report report = report_of(sample_finding("[]"));
  report.add(sample_race());
  for (const std::string& text :
       {format_json({}), format_json(report), format_sarif(report, "/")}) {
    EXPECT_EQ(text, nlohmann::ordered_json::parse(text).dump(2) + '\n');
  }
}

TEST(Json, ThatIsTooDeepOrTooLongIsRefused) {
  EXPECT_THAT(complaint_about(std::string(1'000'000, '[')), HasSubstr("nested more than 32"));
  EXPECT_THAT(refusal_of([] { load_report("/dev/zero"); }), HasSubstr("/dev/zero: longer than"));
}

json sarif_result(const Finding& finding, const char* source_root) {
  return json::parse(format_sarif(report_of(finding), source_root))["runs"][0]["results"][0];
}

TEST(Sarif, AnnotatesTheInnermostLineOfTheProject) {
  Finding finding = sample_finding();
  finding.stack[1].file = "/src-of-a-library/download.cpp";
  finding.stack[2].file = "/src/my app/main#1.cpp";
  const json result = sarif_result(finding, "/src/");
  EXPECT_EQ(result["ruleId"], "missing-invalidate");
  EXPECT_EQ(result["level"], "error");
  EXPECT_EQ(result["locations"][0]["physicalLocation"], R"({
    "artifactLocation": {"uri": "my%20app/main%231.cpp", "uriBaseId": "SRCROOT"},
    "region": {"startLine": 40}})"_json);
}

TEST(Sarif, FallsBackToTheModuleOfAProgramWithoutLines) {
  const json result = sarif_result({.stack = {{.module = "/usr/bin/app"}}}, "/src");
  EXPECT_EQ(result["locations"][0]["physicalLocation"],
            R"({"artifactLocation": {"uri": "file:///usr/bin/app"},
                "region": {"startLine": 1}})"_json);
}

json annotated_file(const Finding& finding, const std::string& source_root) {
  json result = sarif_result(finding, source_root.c_str());
  return result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"];
}

TEST(Sarif, PlacesAReadByGeneratedCodeAtItsCallerOrElseAtTheAllocation) {
  Finding finding = sample_finding();
  finding.stack = {Frame{}, {.module = "/src/engine.so"}};
  finding.memory->allocated_at = {{.file = "/src/pool.cpp", .line = 7}};
  EXPECT_EQ(annotated_file(finding, "/src"), "engine.so");
  finding.stack = {Frame{}};
  EXPECT_EQ(annotated_file(finding, "/src"), "pool.cpp");
}

TEST(Sarif, CarriesTheSubmitOfARaceAndFallsBackToIt) {
  Finding race = sample_race();
  const json stacks = sarif_result(race, "/src")["stacks"];
  EXPECT_EQ(stacks[0]["message"]["text"], "Written at");
  EXPECT_EQ(stacks[1]["message"]["text"], "Submitted at");
  race.stack = {Frame{}};
  EXPECT_EQ(annotated_file(race, "/src"), "draw.cpp");
}

TEST(Sarif, PlacesAFindingWithoutAStackAtTheCommand) {
  const json result = sarif_result(remainder_finding(FindingKind::kMissingFlush, 3), "/src");
  EXPECT_EQ(result["locations"], R"([{"physicalLocation": {
    "artifactLocation": {"uri": "app"}, "region": {"startLine": 1}}}])"_json);
}

TEST(Sarif, FindsTheProjectThroughSymbolicLinks) {
  const Scratch scratch;
  std::filesystem::create_directory(scratch.path("real"));
  std::filesystem::create_directory_symlink("real", scratch.path("link"));
  std::filesystem::create_directory_symlink("..", scratch.path("real/outside"));
  const auto at = [&](const char* file) {
    return Finding{.stack = {{.file = scratch.path(file), .line = 1}}};
  };
  EXPECT_EQ(annotated_file(at("link/a.cpp"), scratch.path("real")), "a.cpp");
  EXPECT_EQ(annotated_file(at("real/a.cpp"), scratch.path("link")), "a.cpp");
  EXPECT_EQ(annotated_file(at("real/outside/a.cpp"), scratch.path("real")), "outside/a.cpp");
}

TEST(Sarif, MakesNoLinkOrPlaceholderOfAName) {
  const std::string text = sarif_result(sample_finding("[a](1) {0}"), "/src")["message"]["text"];
  EXPECT_THAT(text, HasSubstr(R"(buffer "\[a\](1) {{0}}")"));
  EXPECT_THAT(text, HasSubstr("Fix: vkInvalidateMappedMemoryRanges"));
}

TEST(Html, MakesNoMarkupOfAnyField) {
  const std::string hostile = "<blink>\"&";
  Finding finding = sample_finding(hostile);
  finding.message = finding.vuid = finding.culprit = finding.near_miss = hostile;
  finding.fix = finding.process = finding.memory->resources[0].type = hostile;
  finding.stack = {{hostile, hostile, 1, hostile, 0}, {.module = hostile}};
  Report report = report_of(finding);
  report.add(sample_finding());
  report.add(vkstale::Run{{hostile}});
  EXPECT_THAT(format_html(report), Not(HasSubstr("<blink")));
  EXPECT_THAT(format_html(report), HasSubstr("&lt;blink&gt;&quot;&amp;"));
}

TEST(Html, SaysWhenNothingWasChecked) {
  EXPECT_THAT(format_html({}), HasSubstr("never made a Vulkan device"));
}

TEST(Html, ShowsTheSubmitOfARace) {
  EXPECT_THAT(format_html(report_of(sample_race())),
              HasSubstr("<summary>Submitted at</summary><ol start=\"0\"><li>app::draw()"));
}

TEST(Summary, ShowsTheOriginsOfFindingsThatShareAPlace) {
  Report report = report_of(without_line(unflushed_write(20, 10)));
  EXPECT_THAT(format_summary(report, Colour::kOff), Not(HasSubstr("on memory from")));
  report.add(without_line(unflushed_write(22, 11)));
  EXPECT_THAT(format_summary(report, Colour::kOff),
              testing::EndsWith("  missing-flush at app.cpp:7 in submit (seen once)\n"
                                "    on memory from app.cpp:10 in draw\n"
                                "  missing-flush at app.cpp:7 in submit (seen once)\n"
                                "    on memory from app.cpp:11 in draw\n"));
}

TEST(Summary, TakesCheckedCoherentMemoryForProof) {
  Report report;
  report.add(Activity::kDevice, 1);
  report.add(Activity::kCheckedBytes, 0);
  EXPECT_THAT(describe_blind_spot(report), HasSubstr("never mapped non-coherent memory"));
  EXPECT_THAT(format_summary(report, Colour::kOff), Not(HasSubstr("races")));
  report.add(Activity::kCheckedBytes, 4096);
  EXPECT_EQ(describe_blind_spot(report), "");
  EXPECT_THAT(format_summary(report, Colour::kOff), HasSubstr("was checked for races"));
}

TEST(Figure, ShowsTheBytesAndResourcesOfCoherentMemoryButNoAtoms) {
  const std::string figure = draw_memory(*sample_race().memory, {128, 132});
  EXPECT_THAT(figure, HasSubstr(R"("marker" style="left:12.800%;width:0.400%")"));
  EXPECT_THAT(figure, HasSubstr("this finding: bytes 128..132"));
  EXPECT_THAT(figure, HasSubstr("buffer &quot;uniforms&quot;"));
  for (const char* word : {"atom", "dirty", "stale"}) {
    EXPECT_THAT(figure, Not(HasSubstr(word)));
  }
}

TEST(Figure, DrawsEachAtomInItsState) {
  const std::string figure = draw_memory(*sample_finding().memory, {128, 132});
  EXPECT_THAT(figure, HasSubstr(R"(<i class="dirty" title="bytes 0..64">)"));
  EXPECT_THAT(figure, HasSubstr(R"(<i class="clean" title="bytes 64..128">)"));
  EXPECT_THAT(figure, HasSubstr(R"(<i class="stale offending" title="bytes 128..192">)"));
  EXPECT_THAT(figure, HasSubstr(R"(<i class="dirty stale" title="bytes 256..320">)"));
  EXPECT_THAT(figure, HasSubstr(R"(<i class="clean" title="bytes 960..1000"></i></div>)"));
  EXPECT_THAT(figure, HasSubstr(R"("resource" style="left:12.800%;width:38.400%")"));
}

TEST(Figure, StaysSmallAndShowsTheCulpritInAHugeAllocation) {
  const MemorySnapshot memory{.size = UINT64_MAX, .atom_size = 16, .stale = {{0, UINT64_MAX}}};
  const std::string figure = draw_memory(memory, ByteRange::sized(1ULL << 40, 4));
  EXPECT_EQ(occurrences(figure, "stale offending"), 1U);
  EXPECT_LT(figure.size(), 32'768U);
}

}  // namespace
}  // namespace vkstale::test

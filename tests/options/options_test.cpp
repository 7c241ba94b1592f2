#include "options/options.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <cstdlib>

#include "base/text_file.hpp"
#include "options/table.hpp"
#include "refusal.hpp"

namespace vkstale {
namespace {

using testing::AllOf;
using testing::HasSubstr;

std::string refusal(std::string_view text) {
  return refusal_of([&] { parse_options(text); });
}

TEST(Options, NothingButSeparatorsGivesTheDefaults) {
  EXPECT_EQ(parse_options(""), Options{});
  EXPECT_EQ(parse_options(" ,:\t\r\n"), Options{});
}

TEST(Options, EachStatedDefaultIsTheRealOne) {
  for (const OptionSpec& option : option_table()) {
    if (!option.default_value.empty()) {
      const std::string setting = fmt::format("{}={}", option.name, option.default_value);
      EXPECT_EQ(parse_options(setting), Options{}) << setting;
    }
  }
}

TEST(Options, EachKeySetsItsOwnMember) {
  const std::vector<std::pair<std::string, Options>> cases = {
      {"help=1", {.help = true}},
      {"engine=builtin", {.engine = "builtin"}},
      {"page_tracking=pagemap", {.page_tracking = PageTracking::kPagemap}},
      {"profile=mali", {.profile = "mali"}},
      {"profile_gpu=1", {.profile_gpu = "1"}},
      {"atom_size=256", {.atom_size = 256}},
      {"heap_size=4096", {.heap_size = 4096}},
      {"max_allocations=4294967295", {.max_allocations = UINT32_MAX}},
      {"host_import=0", {.host_import = false}},
      {"device_type=virtual", {.device_type = DeviceType::kVirtual}},
      {"fail_allocation=3", {.fail_allocation = 3}},
      {"fail_map=4", {.fail_map = 4}},
      {"watch=true", {.watch = true}},
      {"checks=races", {.checks = families({&Checks::races})}},
      {"origins=1", {.origins = true}},
      {"fill_new=1", {.fill_new = true}},
      {"halt_on_error=1", {.halt_on_error = true}},
      {"abort_on_error=1", {.abort_on_error = true}},
      {"warnings_as_errors=1", {.warnings_as_errors = true}},
      {"exitcode=0", {.exitcode = 0}},
      {"log_path=a.log", {.log_path = "a.log"}},
      {"suppressions=a=b.txt", {.suppressions = "a=b.txt"}},
  };
  EXPECT_EQ(cases.size(), option_table().size());
  for (const auto& [text, expected] : cases) {
    EXPECT_EQ(parse_options(text), expected) << text;
  }
}

TEST(Options, ASwitchTakesEachUsualWordInAnyCase) {
  for (const std::string word : {"1", "true", "on", "yes", "ON", "True"}) {
    EXPECT_TRUE(parse_options("watch=" + word).watch) << word;
  }
  for (const std::string word : {"0", "false", "off", "no", "OFF", "No"}) {
    EXPECT_FALSE(parse_options("watch=1,watch=" + word).watch) << word;
  }
}

TEST(Options, TheLogMayGoToAStreamOrToAFileOfThatName) {
  EXPECT_EQ(parse_options("log_path=a,log_path=stderr").log_path, "");
  EXPECT_EQ(parse_options("log_path=stdout").log_path, kStandardOutputPath);
  EXPECT_EQ(parse_options("log_path=./stdout").log_path, "./stdout");
}

TEST(Options, CommasColonsAndSpacesAllSeparate) {
  const Options expected{.profile = "mali", .fail_map = 2, .watch = true, .exitcode = 3};
  EXPECT_EQ(parse_options("profile=mali,fail_map=2:watch=1 exitcode=3"), expected);
}

TEST(Options, ALaterSettingOverridesAnEarlierOne) {
  EXPECT_EQ(parse_options("watch=1,log_path=a,watch=false,log_path="), Options{});
}

TEST(Options, EitherQuoteProtectsSeparatorsAndTheOtherQuote) {
  EXPECT_EQ(parse_options(R"(log_path="/a b/it's:c,d")").log_path, "/a b/it's:c,d");
  EXPECT_EQ(parse_options(R"(log_path='/a "b"\')").log_path, R"(/a "b"\)");
}

TEST(Options, AQuotedValueIsReadBackUnchanged) {
  constexpr std::string_view kAlphabet = "a '\",:=\\\n";
  std::vector<std::string> values = {""};
  for (size_t i = 0; values[i].size() < 4; ++i) {
    for (const char letter : kAlphabet) {
      values.push_back(values[i] + letter);
    }
  }
  for (const std::string& value : values) {
    const std::string text = "log_path=" + quote_option_value(value) + ",watch=1";
    ASSERT_EQ(parse_options(text), (Options{.watch = true, .log_path = value})) << text;
  }
}

TEST(Options, ChecksAreTheFamiliesThatItNamesAndNoOthers) {
  const Checks both = families({&Checks::coherence, &Checks::races});
  EXPECT_EQ(parse_options("checks=coherence").checks, families({&Checks::coherence}));
  EXPECT_EQ(parse_options("checks=coherence checks=races").checks, families({&Checks::races}));
  EXPECT_EQ(parse_options("checks=races+coherence").checks, both);
  EXPECT_EQ(parse_options("checks='coherence,races'").checks, both);
  for (const Family& family : kFamilies) {
    EXPECT_TRUE(parse_options("checks=races checks=all").checks.*family.member) << family.name;
  }
}

TEST(Options, EveryFamilyButPerformanceIsOnByDefault) {
  EXPECT_EQ(parse_options("").checks,
            parse_options("checks=coherence+races+bounds+lifetimes").checks);
  EXPECT_EQ(parse_options("checks=performance").checks, families({&Checks::performance}));
}

TEST(Options, AFamilyThatIsUnknownOrMissingIsRefused) {
  EXPECT_THAT(refusal("checks=coherence+race"),
              AllOf(HasSubstr("checks: 'race' is not one of"), HasSubstr("nearest is 'races'")));
  for (const char* text : {"checks=", "checks=races+", "checks=+races"}) {
    EXPECT_THAT(refusal(text), HasSubstr("checks: '' is not one of coherence, races")) << text;
  }
  EXPECT_THAT(refusal("checks=coherence,races"), HasSubstr("join families with +"));
}

TEST(Options, SizeSuffixesArePowersOf1024) {
  EXPECT_EQ(parse_options("heap_size=3K").heap_size, 3U << 10);
  EXPECT_EQ(parse_options("heap_size=3kb").heap_size, 3U << 10);
  EXPECT_EQ(parse_options("heap_size=512MiB").heap_size, 512U << 20);
  EXPECT_EQ(parse_options("heap_size='6 G'").heap_size, uint64_t{6} << 30);
  EXPECT_EQ(parse_options("heap_size=256T").heap_size, uint64_t{1} << 48);
}

TEST(Options, ASizeThatIsMalformedOrOutOfRangeIsRefused) {
  for (const std::string size : {"", "0", "G", "-1", "1.5G", "1X", "1Gi", "257T", "16777216T"}) {
    EXPECT_THAT(refusal("heap_size=" + size), HasSubstr("heap_size: '" + size + "' is not a size"));
  }
}

TEST(Options, ANumberThatIsMalformedOrOutOfRangeIsRefused) {
  for (const char* text :
       {"exitcode=256", "exitcode=-1", "exitcode=", "fail_map=1x", "fail_map=18446744073709551616",
        "max_allocations=0", "max_allocations=4294967296"}) {
    EXPECT_THAT(refusal(text), HasSubstr("is not a whole number from")) << text;
  }
}

TEST(Options, AMistypedKeyIsNamedWithTheNearest) {
  EXPECT_THAT(refusal("wacth=1"), HasSubstr("unknown option 'wacth'; the nearest is 'watch'"));
  EXPECT_THAT(refusal("PROFILE=mali"), HasSubstr("the nearest is 'profile'"));
  EXPECT_THAT(refusal("halt=1"), HasSubstr("the nearest is 'halt_on_error'"));
}

TEST(Options, AMistypedValueIsNamedWithTheNearest) {
  EXPECT_THAT(refusal("device_type=discreet"),
              AllOf(HasSubstr("device_type: 'discreet'"), HasSubstr("the nearest is 'discrete'")));
  EXPECT_THAT(refusal("watch=ture"), HasSubstr("the nearest is 'true'"));
  EXPECT_THAT(refusal("atom_size=1"), HasSubstr("the nearest is 16"));
  EXPECT_THAT(refusal("atom_size=70"), HasSubstr("the nearest is 64"));
  EXPECT_THAT(refusal("atom_size=120"), HasSubstr("the nearest is 128"));
  EXPECT_THAT(refusal("atom_size=512"), HasSubstr("the nearest is 256"));
}

TEST(Options, AMistakeOfSyntaxSaysHowToMendIt) {
  EXPECT_THAT(refusal("watch"), HasSubstr("write watch=0|1"));
  EXPECT_THAT(refusal("log_path=/my logs/a"), HasSubstr("needs quotes"));
  EXPECT_THAT(refusal("log_path='/a"), HasSubstr("the quote after 'log_path=' is never closed"));
}

TEST(Options, AMessageStaysShortAndFreeOfControlCharacters) {
  const std::string message = refusal("\x1b[2J" + std::string(100'000, 'x') + "=1");
  EXPECT_THAT(message, HasSubstr("'\\x1b[2Jxxx"));
  EXPECT_LT(message.size(), 200U);
}

TEST(Options, AMistakeInTheEnvironmentNamesTheVariable) {
  setenv("VKSTALE_OPTIONS", "exitcode=x", 1);
  EXPECT_THAT(refusal_of(options_from_environment), HasSubstr("VKSTALE_OPTIONS: exitcode: 'x'"));
  unsetenv("VKSTALE_OPTIONS");
  EXPECT_EQ(options_from_environment(), Options{});
}

TEST(Options, ASlashOrADotMakesANameAPath) {
  EXPECT_TRUE(looks_like_path("mine.json"));
  EXPECT_TRUE(looks_like_path("boards/mine"));
  EXPECT_FALSE(looks_like_path("intel-atom"));
}

TEST(Options, HelpListsEveryOption) {
  for (const OptionSpec& option : option_table()) {
    EXPECT_THAT(options_help(),
                HasSubstr(fmt::format("\n  {}={}", option.name, option.value_name)));
  }
}

std::string markdown_code(std::string_view text) {
  std::string escaped;
  for (const char letter : text) {
    escaped += letter == '|' ? "\\|" : std::string(1, letter);
  }
  return text.empty() ? "" : "`" + escaped + "`";
}

TEST(Options, TheManualsReferenceEqualsTheTable) {
  std::string reference = "\n| option | value | default | meaning |\n| --- | --- | --- | --- |\n";
  for (const OptionSpec& option : option_table()) {
    reference +=
        fmt::format("| `{}` | {} | {} | {} |\n", option.name, markdown_code(option.value_name),
                    markdown_code(option.default_value), option.help);
  }
  const std::string manual = read_text_file(SOURCE_ROOT "/docs/options.md", 1 << 20);
  EXPECT_TRUE(manual.find(reference + "\n") != std::string::npos)
      << "docs/options.md must hold this table:\n"
      << reference;
}

}  // namespace
}  // namespace vkstale

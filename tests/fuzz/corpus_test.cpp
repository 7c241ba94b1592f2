// Replays the fuzzers' seeds, and what they have found, in any build.
#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "tests/fuzz/targets.hpp"
#include "tests/options/refusal.hpp"

namespace vkstale::test {
namespace {

const std::filesystem::path kCorpus = SOURCE_FOLDER "/corpus";

std::string contents_of(const std::filesystem::path& file) {
  std::ifstream stream(file, std::ios::binary);
  return {std::istreambuf_iterator<char>(stream), {}};
}

bool accepts(FuzzTarget target, const std::string& input) {
  return refusal_of([&] { target(input); }).empty();
}

TEST(Corpus, BreaksNoParserAndGivesEachAValidInputToStartFrom) {
  for (const auto& [name, target] : fuzz_targets()) {
    int accepted = 0;
    for (const auto& file : std::filesystem::directory_iterator(kCorpus / name)) {
      EXPECT_NO_THROW(accepted += accepts(target, contents_of(file)) ? 1 : 0) << file.path();
    }
    EXPECT_GT(accepted, 0) << name;
  }
}

// A fuzzer that flips bytes seldom keeps JSON valid and reaches these values too.
TEST(Corpus, AnyNumberOfAReportMayBeExtreme) {
  constexpr const char* kDigits = "0123456789";
  const std::string seed = contents_of(kCorpus / "report/one-finding");
  size_t at = 0;
  while ((at = seed.find_first_of(kDigits, at)) != std::string::npos) {
    const size_t end = seed.find_first_not_of(kDigits, at);
    for (const char* extreme : {"0", "4294967295", "18446744073709551615", "1e999"}) {
      const std::string input = seed.substr(0, at) + extreme + seed.substr(end);
      EXPECT_NO_THROW(accepts(fuzz_targets().at("report"), input)) << input;
    }
    at = end;
  }
}

}  // namespace
}  // namespace vkstale::test

// Random programs, each made from a seed. RANDOM_SEEDS=FIRST:COUNT in the environment chooses
// other seeds than the usual few.
#include <future>
#include <sstream>

#include "tests/random/generator.hpp"
#include "tests/random/limits.hpp"
#include "tests/random/runner.hpp"
#include "tests/support/environment.hpp"
#include "tests/support/fixture.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test::random {
namespace {

// A device serves this many valid programs in turn, so that each also meets what others left.
constexpr uint64_t kProgramsOfADevice = 20;

// Held work runs by itself once it has grown old, which hides a race. That can happen to any one
// run, while the engine compiles a shader or the machine is busy.
constexpr int kMostRuns = 20;

struct Flavour {
  const char* name;
  bool has_shaders;
  uint64_t usual_count;

  friend void PrintTo(const Flavour& flavour, std::ostream* stream) { *stream << flavour.name; }
};

// A shader that reads non-coherent memory meets a write either unflushed, or flushed too late.
// Which it is depends on the flushes that come before the work runs, so either name is right.
testing::AssertionResult has_named(const Device& device, const WrongProgram& wrong) {
  const Violation& violation = wrong.violation;
  std::set<std::string> names{violation.finding()};
  const std::set<std::string> either{"write-in-flight", "missing-flush"};
  if (either.contains(violation.finding()) &&
      !wrong.whole.memory[violation.span.memory].is_coherent &&
      wrong.whole.batches[violation.batch].has_shaders()) {
    names = either;
  }
  testing::AssertionResult failure = testing::AssertionFailure();
  failure << "there is no " << violation.finding() << " among the findings:";
  for (const VkstaleFinding& finding : device.findings()) {
    if (names.contains(finding.name)) {
      return testing::AssertionSuccess();
    }
    failure << ' ' << finding.name;
  }
  return failure;
}

class GeneratedPrograms : public testing::TestWithParam<Flavour> {
 protected:
  void SetUp() override {
    const uint64_t usual_count = GetParam().usual_count / (kSanitized ? 5 : 1);
    std::istringstream seeds(environment_or("RANDOM_SEEDS", "0:" + std::to_string(usual_count)));
    char colon = 0;
    uint64_t count = 0;
    ASSERT_TRUE(seeds >> first_seed >> colon >> count && colon == ':' && count > 0 && seeds.eof())
        << "RANDOM_SEEDS must be FIRST:COUNT";
    end_seed = first_seed + count;
  }

  void use_a_quarter_of_the_seeds() { end_seed = first_seed + (end_seed - first_seed + 3) / 4; }

  // The seed also chooses the atom, which stays the same for all the programs of one device.
  Shape shape_for(uint64_t seed) {
    Shape shape{.atom_words = 4U << (seed / kProgramsOfADevice % 5),
                .has_shaders = GetParam().has_shaders};
    uint32_t families = 1;
    VkQueueFamilyProperties family{};
    vkGetPhysicalDeviceQueueFamilyProperties(instance_for(shape)->physical(), &families, &family);
    shape.queues = family.queueCount;
    return shape;
  }

  std::unique_ptr<Runner> make_runner(const Shape& shape) {
    return std::make_unique<Runner>(instance_for(shape), Config{.queue_count = shape.queues});
  }

  // Calls `check` for each seed, with a device that is new every so often.
  void for_each_seed(const std::function<void(uint64_t, const Shape&, Runner&)>& check) {
    std::unique_ptr<Runner> runner;
    for (uint64_t seed = first_seed; seed < end_seed; ++seed) {
      const Shape shape = shape_for(seed);
      if (!runner || seed % kProgramsOfADevice == 0 || !runner->device().findings().empty()) {
        runner = make_runner(shape);
      }
      check(seed, shape, *runner);
    }
  }

  static void expect_clean(Runner& runner, const Program& program, uint64_t seed) {
    EXPECT_EQ(runner.run(program), std::nullopt) << "seed " << seed << '\n' << program;
    EXPECT_TRUE(found_nothing(runner.device())) << "seed " << seed << '\n' << program;
  }

  // Gives the last run's result, and the number of runs. Every other run is on a new device, whose
  // budgets are full. The runs between those find their shaders compiled.
  std::pair<testing::AssertionResult, int> run_until_named(const WrongProgram& wrong,
                                                           const Shape& shape, int most_runs) {
    std::unique_ptr<Runner> runner;
    for (int runs = 1;; ++runs) {
      if (runs % 2 == 1) {
        runner = make_runner(shape);
      }
      runner->run(wrong.up_to_mistake);
      const testing::AssertionResult named = has_named(runner->device(), wrong);
      if (named || runs == most_runs) {
        return {named, runs};
      }
    }
  }

  void expect_all_clean() {
    for_each_seed([](uint64_t seed, const Shape& shape, Runner& runner) {
      expect_clean(runner, make_valid_program(seed, shape), seed);
    });
  }

  uint64_t first_seed = 0;
  uint64_t end_seed = 0;
  Config config{.options = "watch=1 log_path=/dev/null", .layers = false};

 private:
  std::shared_ptr<Instance> instance_for(const Shape& shape) {
    std::shared_ptr<Instance>& instance = instances_[shape.atom_words];
    if (!instance) {
      Config with_atom = config;
      with_atom.options += " atom_size=" + std::to_string(4 * shape.atom_words);
      instance = std::make_shared<Instance>(with_atom);
    }
    return instance;
  }

  std::map<uint32_t, std::shared_ptr<Instance>> instances_;
};

TEST_P(GeneratedPrograms, AreCleanAndReadTheRightBytes) {
  expect_all_clean();
}

TEST_P(GeneratedPrograms, AreCleanTwoAtATime) {
  use_a_quarter_of_the_seeds();
  for_each_seed([](uint64_t seed, Shape shape, Runner& runner) {
    shape.has_blocked_work = false;
    const Program other = make_valid_program(~seed, shape);
    const std::future<void> beside =
        std::async(std::launch::async, [&] { expect_clean(runner, other, seed); });
    expect_clean(runner, make_valid_program(seed, shape), seed);
  });
}

TEST_P(GeneratedPrograms, PassTheValidationLayers) {
  config.layers = true;
  end_seed = first_seed + 3;
  expect_all_clean();
}

TEST_P(GeneratedPrograms, ReadTheRightBytesUnwatched) {
  config.options = "watch=0";
  expect_all_clean();
}

TEST_P(GeneratedPrograms, AreNamedWithOneStepTakenOut) {
  std::map<std::string, int> tally;
  for (uint64_t seed = first_seed; seed < end_seed; ++seed) {
    const Shape shape = shape_for(seed);
    const auto wrong = take_out_a_step(make_valid_program(seed, shape), seed);
    if (!wrong) {
      continue;
    }
    const bool must_be_named = !may_meet_a_limit(wrong->whole, wrong->wrong_step, wrong->violation);
    const auto [named, runs] = run_until_named(*wrong, shape, must_be_named ? kMostRuns : 1);
    EXPECT_TRUE(named || !must_be_named)
        << named.message() << "\nseed " << seed << ", step " << wrong->wrong_step << '\n'
        << wrong->up_to_mistake;
    const char* outcome = !named ? "missed" : runs == 1 ? "named" : "named in a later run";
    if (!named) {
      std::cout << "seed " << seed << " lacks its " << wrong->violation.finding() << '\n';
    }
    ++tally[std::string(wrong->violation.finding()) + ", " + outcome];
  }
  for (const auto& [outcome, count] : tally) {
    std::cout << outcome << ": " << count << '\n';
  }
  EXPECT_FALSE(tally.empty());
}

// What follows a mistake is often wrong too, in ways that no other test has thought of. It must
// bring findings, and neither a crash nor a failed call.
TEST_P(GeneratedPrograms, RunToTheirEndWithOneStepTakenOut) {
  use_a_quarter_of_the_seeds();
  size_t findings = 0;
  for_each_seed([&](uint64_t seed, const Shape& shape, Runner& runner) {
    if (const auto wrong = take_out_a_step(make_valid_program(seed, shape), seed)) {
      EXPECT_NO_THROW(runner.run(wrong->whole)) << "seed " << seed << '\n' << wrong->whole;
      findings += runner.device().findings().size();
    }
  });
  EXPECT_GT(findings, 0U);
}

INSTANTIATE_TEST_SUITE_P(, GeneratedPrograms,
                         testing::Values(Flavour{"OfTransfers", false, 100},
                                         Flavour{"WithShaders", true, 40}),
                         kByName);

}  // namespace
}  // namespace vkstale::test::random

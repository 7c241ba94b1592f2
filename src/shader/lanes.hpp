// Writes the SPIR-V with which a shader finds out which lanes of its vector are active.
//
// This code is for the engines that we know, and not portable. They compute each value for idle
// lanes as well, and a shuffle reads and writes those lanes like any other.
#pragma once

#include "shader/flow.hpp"

namespace vkstale::shader {

class Lanes {
 public:
  Lanes(Module& module, uint32_t lane_count) : module_(module), lane_count_(lane_count) {}

  // Call this wherever the set of active lanes may change. Until then, results are used again.
  void forget() { known_ = {}; }

  // Whether any lane is active. Helper invocations count where they matter.
  Id any_active(Builder& code, Site site);
  // The same, for the quads that have an invocation which is no helper.
  Id any_quad_active(Builder& code);

  // Gives `value` in active lanes, and the first active lane's in the others.
  Id fill_idle_lanes(Builder& code, Site site, Id value);
  // The same for whole quads, so that every derivative of the result is that of an active quad.
  Id fill_idle_quads(Builder& code, Id value);

  // Gives true, in a way that neither the compiler can fold nor the engine finds short.
  Id slow_truth(Builder& code);
  // Gives true, in a way that the compiler cannot fold.
  Id opaque_truth(Builder& code);

  // Adds to the entry points what the code so far needs. Call it last.
  void finish();

 private:
  struct Known {
    Id lane = 0;
    Id ballot = 0;
    Id ballot_with_helpers = 0;
    Id source_lane = 0;
    Id source_lane_by_quad = 0;
  };

  Id subgroup_scope();
  Id lane_variable();
  Id load_lane(Builder& code);
  Id lane(Builder& code);
  Id ballot(Builder& code);
  Id active_lanes(Builder& code, Site site);
  Id is_in_control_flow(Builder& code);
  Id has_any(Builder& code, Id lanes, Id first, uint32_t count);
  Id first_of(Builder& code, Id lanes);
  Id first_of_quad(Builder& code, Id lane);
  Id shuffle(Builder& code, Id value, Id source, int depth = 0);
  void note_needed_lanes(Code& function, bool is_fragment);

  Module& module_;
  uint32_t lane_count_;
  Known known_;
  Id lane_variable_ = 0;
  Id needed_variable_ = 0;  // Whether the lane began as an invocation, or as a helper of one.
  Id probe_variable_ = 0;
};

}  // namespace vkstale::shader

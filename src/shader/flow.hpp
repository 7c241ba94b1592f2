// What the pass needs to know of a module's control flow.
#pragma once

#include <set>

#include "shader/module.hpp"

namespace vkstale::shader {

// Where an instruction stands.
struct Site {
  bool in_fragment = false;
  bool in_other_stage = false;
  // Whether some invocations may not come here. If not, the engine has an active lane here.
  bool is_conditional = false;
  // Whether what helper invocations compute here may reach a pixel, as through a derivative.
  bool helpers_matter = false;
};

class Flow {
 public:
  explicit Flow(const Module& module);

  // `position` counts the instructions of the function as it was read.
  Site site(Id function, size_t position) const;

 private:
  struct Block {
    size_t begin = 0;
    size_t end = 0;
    Id merge = 0;
    std::vector<Id> successors;
    bool may_leave = false;  // It returns, or may end or demote an invocation.
  };

  struct Function {
    const Code* code = nullptr;
    std::map<Id, Block> blocks;
    Id first_block = 0;
    std::vector<bool> always_runs;  // For each instruction, once the function is called.
    bool may_end_invocation = false;
    Site callers;
  };

  void find_ending_functions();
  bool may_end_invocation(const Instruction& instruction) const;
  void find_blocks(Function& function) const;
  static bool may_leave_before_merge(const Function& function, const Block& header);
  void find_what_always_runs(Function& function) const;
  void mark_callees(Id entry, Site site);

  std::map<Id, Function> functions_;
  bool helpers_matter_ = false;
};

bool takes_implicit_lod(spv::Op op);

}  // namespace vkstale::shader

// Masks loads through pointers: from uniform buffers, storage buffers and device addresses.
#pragma once

#include "shader/engine_traits.hpp"
#include "shader/lanes.hpp"

namespace vkstale::shader {

class BufferLoads {
 public:
  BufferLoads(Module& module, Lanes& lanes, const EngineTraits& engine)
      : module_(module), lanes_(lanes), engine_(engine) {}

  // If `load` is such a load, changes it, and appends to `code` what must come before it.
  Doubts mask(Instruction& load, Site site, Builder& code);

 private:
  // A pointer, as one access chain from its root.
  struct Access {
    Id type = 0;
    Id root = 0;
    Words indices;
    Doubts kind = 0;
    bool selects_descriptor = false;  // The first index does, and is no offset.
    bool is_non_uniform = false;
    bool can_be_rebuilt = true;

    bool is_address() const { return kind == kAnyDeviceAddress; }
  };

  std::optional<Access> trace(Id pointer) const;
  void classify(Access& access, uint32_t storage) const;
  bool has_dynamic_offset(const Access& access) const;
  void fill_idle_offsets(Access& access, Site site, Builder& code);
  Id rebuild(const Access& access, Builder& code);

  Doubts mask_by_slot(Instruction& load, Access access, Site site, Builder& code);
  Id as_array_of_one(Id variable);

  Doubts mask_by_branch(Instruction& load, Access access, Site site, Builder& code);
  Id call_skippable_load(Instruction load, Access access, Id condition, Builder& caller);
  Id zero_of(Id type, Builder& code);

  Module& module_;
  Lanes& lanes_;
  EngineTraits engine_;
  std::map<Id, Id> arrays_of_one_;
};

}  // namespace vkstale::shader

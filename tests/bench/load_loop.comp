// Each invocation sums words of a small table, from a place of its own. It fits add.comp's layout.
#version 450

layout(local_size_x = 64) in;

layout(push_constant) uniform Job {
  uvec2 address;
  uint count;
  uint rounds;
} job;

layout(binding = 0) buffer Destination { uint words[]; } destination;
layout(binding = 1) TABLE_KIND Table { uvec4 quads[256]; } table;

void main() {
  uint index = gl_GlobalInvocationID.x;
  uint sum = 0;
  for (uint done = 0; done < job.rounds; ++done) {
    sum += table.quads[(index + done) % 256].x;
  }
  destination.words[index] = sum;
}

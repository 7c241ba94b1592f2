"""Runs a compute shader through wgpu, and fails unless vkstale ran it and the result is right."""

import array
import sys

import wgpu

COUNT = 4096
WORKGROUP_SIZE = 64
SHADER = f"""
@group(0) @binding(0) var<storage, read> numbers: array<u32>;
@group(0) @binding(1) var<storage, read_write> squares: array<u32>;

@compute @workgroup_size({WORKGROUP_SIZE})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {{
    squares[id.x] = numbers[id.x] * numbers[id.x];
}}
"""


def square_on(device: wgpu.GPUDevice, numbers: array.array) -> list[int]:
    usage = wgpu.BufferUsage
    source = device.create_buffer_with_data(data=numbers, usage=usage.STORAGE)
    result = device.create_buffer(size=source.size, usage=usage.STORAGE | usage.COPY_SRC)
    pipeline = device.create_compute_pipeline(
        layout="auto",
        compute={"module": device.create_shader_module(code=SHADER), "entry_point": "main"},
    )
    bindings = device.create_bind_group(
        layout=pipeline.get_bind_group_layout(0),
        entries=[
            {"binding": index, "resource": {"buffer": buffer}}
            for index, buffer in enumerate([source, result])
        ],
    )

    encoder = device.create_command_encoder()
    compute = encoder.begin_compute_pass()
    compute.set_pipeline(pipeline)
    compute.set_bind_group(0, bindings)
    compute.dispatch_workgroups(len(numbers) // WORKGROUP_SIZE)
    compute.end()
    device.queue.submit([encoder.finish()])
    return device.queue.read_buffer(result).cast("I").tolist()


def main() -> None:
    adapter = wgpu.gpu.request_adapter_sync()
    print("adapter:", adapter.info["device"], "|", adapter.info["description"])
    # wgpu goes on with OpenGL, and says nothing, if it does not like a Vulkan device.
    if adapter.info["backend_type"] != "Vulkan" or "vkstale" not in adapter.info["device"]:
        sys.exit("the adapter is not vkstale's")

    numbers = array.array("I", range(COUNT))
    if square_on(adapter.request_device_sync(), numbers) != [n * n for n in numbers]:
        sys.exit("the squares are wrong")
    print("the squares are right")


if __name__ == "__main__":
    main()

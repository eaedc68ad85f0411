"""Plays a .glb file by the specification, with none of the product's code."""

import json
import struct

import numpy as np

TYPES = {5120: "i1", 5121: "u1", 5122: "i2", 5123: "u2", 5125: "u4", 5126: "f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


class Gltf(dict):
    def __init__(self, file):
        data = file.read_bytes()
        (length,) = struct.unpack_from("<I", data, 12)
        super().__init__(json.loads(data[20 : 20 + length]))
        self.binary = data[28 + length :]

    def numbers(self, place, kind, count):
        offset = self["bufferViews"][place["bufferView"]].get("byteOffset", 0)
        return np.frombuffer(self.binary, TYPES[kind], count, offset + place.get("byteOffset", 0))

    def array(self, index):
        accessor = self["accessors"][index]
        kind, width = accessor["componentType"], WIDTHS[accessor["type"]]
        values = np.zeros((accessor["count"], width))
        if "bufferView" in accessor:
            values.flat = self.numbers(accessor, kind, values.size)
        if sparse := accessor.get("sparse"):
            count = sparse["count"]
            rows = self.numbers(sparse["indices"], sparse["indices"]["componentType"], count)
            values[rows] = self.numbers(sparse["values"], kind, count * width).reshape(-1, width)
        return values / np.iinfo(TYPES[kind]).max if accessor.get("normalized") else values

    def weights(self, seconds, mesh=0):
        (animation,) = self["animations"]
        node = [each.get("mesh") for each in self["nodes"]].index(mesh)
        target = {"node": node, "path": "weights"}
        (channel,) = (each for each in animation["channels"] if each["target"] == target)
        sampler = animation["samplers"][channel["sampler"]]
        times = self.array(sampler["input"]).ravel()
        keys = self.array(sampler["output"]).reshape(len(times), -1)
        return [np.interp(seconds, times, column) for column in keys.T]

    def played(self, primitive, name, seconds, mesh=0):
        """An attribute of one of a mesh's primitives, under its morph targets."""
        primitive = self["meshes"][mesh]["primitives"][primitive]
        values = self.array(primitive["attributes"][name])
        for weight, target in zip(self.weights(seconds, mesh), primitive["targets"], strict=True):
            values = values + weight * self.array(target[name]) if name in target else values
        return values

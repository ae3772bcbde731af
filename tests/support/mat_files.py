"""Writing MAT-files as MATLAB does."""

import h5py
import numpy as np
import scipy.io
import scipy.sparse


class Object:
    """A table, string or the like, which only `save_7_3` can write."""

    def __init__(self, kind):
        self.kind = kind


def save_7(path, variables):
    """A list stands for a struct array, and a tuple for a cell array."""

    def plain(value):
        if isinstance(value, dict):
            return {name: plain(field) for name, field in value.items()}
        if isinstance(value, list):
            records = [tuple(map(plain, element.values())) for element in value]
            return np.array(records, [(name, object) for name in value[0]])
        if isinstance(value, tuple):
            return np.fromiter(map(plain, value), object)
        return value

    scipy.io.savemat(path, plain(variables), oned_as="column", do_compression=True)


def save_7_3(path, variables):
    """The same in HDF5, as MATLAB lays it out."""

    def references(group, name, values):
        store = group.file.require_group("#refs#")
        stored = [put(store, f"{group.name}.{name}.{n}".replace("/", "."), value).ref
                  for n, value in enumerate(values)]  # fmt: skip
        return group.create_dataset(name, data=[stored], dtype=h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field in value:
                put(node, field, value[field])
        elif isinstance(value, list):
            node, kind = group.create_group(name), "struct"
            for field in value[0]:
                references(node, field, [element[field] for element in value])
        elif isinstance(value, tuple):
            node, kind = references(group, name, value), "cell"
        elif scipy.sparse.issparse(value):
            node, kind = group.create_group(name), "double"
            node.update(data=value.data, ir=value.indices, jc=value.indptr)
            node.attrs["MATLAB_sparse"] = value.shape[0]
        elif isinstance(value, Object):
            node, kind = group.create_dataset(name, data=[[0xDD000000, 2, 1, 1, 1, 1]]), value.kind
            node.attrs["MATLAB_object_decode"] = 3
        elif not (len(value) if isinstance(value, str) else np.size(value)):
            node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
            node.attrs["MATLAB_empty"] = 1
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=codes), "char"
        else:
            values = np.atleast_2d(np.transpose(value))
            if np.iscomplexobj(values):
                values = values.view([("real", float), ("imag", float)])
            node, kind = group.create_dataset(name, data=values, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")

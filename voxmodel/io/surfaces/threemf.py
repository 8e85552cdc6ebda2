"""3MF: one object, in millimetres."""

import zipfile

from voxmodel.io.atomic import replacing
from voxmodel.io.surfaces.writing import lines
from voxmodel.io.text import FilePath
from voxmodel.mesh import Mesh

_MODEL = "3D/3dmodel.model"
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_TYPES = f"""{_XML}<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
</Types>
"""
_RELATIONSHIPS = f"""{_XML}<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">
<Relationship Id="model" Target="/{_MODEL}" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>
</Relationships>
"""
_HEAD = f"""{_XML}<model unit="millimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">
<resources><object id="1" type="model"><mesh><vertices>
"""
_TAIL = b'</triangles></mesh></object></resources>\n<build><item objectid="1"/></build></model>\n'
_MOST_BYTES_A_LINE = 100


def write(mesh: Mesh, path: FilePath) -> None:
    # Some slicers cannot read Zip64, so it is used only where it may be needed.
    is_large = _MOST_BYTES_A_LINE * (len(mesh.vertices) + len(mesh.faces)) > zipfile.ZIP64_LIMIT
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package,
    ):
        package.writestr(zipfile.ZipInfo("[Content_Types].xml"), _TYPES)
        package.writestr(zipfile.ZipInfo("_rels/.rels"), _RELATIONSHIPS)
        with package.open(_MODEL, "w", force_zip64=is_large) as model:
            model.write(_HEAD.encode())
            model.writelines(lines('<vertex x="%r" y="%r" z="%r"/>\n', mesh.vertices))
            model.write(b"</vertices><triangles>\n")
            model.writelines(lines('<triangle v1="%d" v2="%d" v3="%d"/>\n', mesh.faces))
            model.write(_TAIL)

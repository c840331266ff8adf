"""Copies the files of a new project into the package. Links would not survive a ZIP download."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithTemplate(build_py):
    def run(self) -> None:
        super().run()
        template = Path(self.build_lib, "srl_pipeline", "project", "template_files")
        for pattern in Path("MANIFEST.in").read_text().split()[1:]:
            for path in Path().glob(pattern):
                (template / path).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, template / path)


setup(cmdclass={"build_py": BuildWithTemplate})

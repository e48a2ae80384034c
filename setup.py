"""Package metadata, read from settings.ini so that nbdev and pip agree."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

parser = ConfigParser(delimiters=["="])
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]
extras = {
    key.removesuffix("_requirements"): value.split() for key, value in settings.items() if key.endswith("_requirements")
}
extras["dev"] += extras["lab"] + extras["readers"] + extras["dask"]

setup(
    version=settings["version"],
    description=settings["description"],
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    author=settings["author"],
    keywords=settings["keywords"].split(),
    license="MIT",
    # The studies and the site's hook run from a checkout only.
    packages=find_packages(include=["bgfe", "bgfe.*"], exclude=["bgfe.studies*", "bgfe.site*"]),
    package_data={"bgfe": ["py.typed", "files/*"]},
    install_requires=settings["requirements"].split(),
    extras_require=extras,
)

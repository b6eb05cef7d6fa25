# Shared by `test` and `lint`: enters the repository and a virtual environment that has one dependency group.
cd "$(dirname "$0")/.."
[ -x target/python/bin/pip ] || python3 -m venv target/python
export VIRTUAL_ENV="$PWD/target/python" PATH="$PWD/target/python/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1

install_group() {
    pip install --quiet 'pip>=25.1' # the first with --group
    pip install --quiet --no-compile --group "$1"
}

# shellcheck shell=bash
# Where the installed peers and tools are. Source it from the repository's root.

export PEERS="$PWD/target/peers"
export PATH="$PEERS/venv/bin:$PEERS/node/node_modules/.bin:$PEERS/debian/wrappers:$PATH"
export NODE_PATH="$PEERS/node/node_modules"
export PYTHONPYCACHEPREFIX="$PEERS/cache/python"

# cargo_open62541 FOLDER ARGUMENT...: runs cargo on a crate that links open62541. Its bindings need
# libclang, which PyPI ships without the compiler's own headers.
cargo_open62541() (
    cd "$1" || exit
    shift
    LIBCLANG_PATH="$(python -c 'import clang; print(clang.__path__[0])')/native" \
        BINDGEN_EXTRA_CLANG_ARGS="-idirafter $(cc -print-file-name=include)" \
        CARGO_TARGET_DIR="$PEERS/open62541" \
        cargo "$@"
)

# cargo_pnio ARGUMENT...: runs cargo on the PROFINET device that the tests connect to.
cargo_pnio() (
    cd tests/peers/agents/pnio || exit
    CARGO_TARGET_DIR="$PEERS/pnio" cargo "$@"
)

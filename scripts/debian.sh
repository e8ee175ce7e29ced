# shellcheck shell=bash
# For the scripts that build for other systems. They need Debian on x86-64, and root.

install_packages() {
    if ! dpkg -s "$@" >/dev/null 2>&1; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
    fi
}

# Unpacks Debian's compiler and any further packages into $tools, and installs nothing.
unpack_rust() {
    if [ -x "${tools:?}/usr/bin/rustc" ]; then return; fi
    mkdir -p "$tools/lists/partial" "$tools/debs"
    local apt=(apt-get -qq -o APT::Architectures::=amd64 -o APT::Architectures::=arm64 -o "Dir::State::Lists=$tools/lists" -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache=)
    "${apt[@]}" update
    (cd "$tools/debs" && "${apt[@]}" download rustc-web libllvm22 libz3-4 libstd-rust-web-{1.96,dev}:amd64 "$@")
    for package in "$tools"/debs/*.deb; do dpkg -x "$package" "$tools"; done
}

cargo_with_debians_rust() {
    RUSTC=$tools/usr/bin/rustc LD_LIBRARY_PATH=$tools/usr/lib/x86_64-linux-gnu:$tools/usr/lib cargo "$@"
}

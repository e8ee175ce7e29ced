#!/usr/bin/env bash
# Builds gcsweep for Windows and tries it under Wine. It needs Debian on x86-64 and root, and takes
# half an hour the first time. With micromamba, it also tries the Python package.
set -euo pipefail
cd "$(dirname "$0")/.."

repository=$PWD
triple=x86_64-pc-windows-gnu
tools=$PWD/target/windows-tools
programs=$PWD/target/windows/$triple/release
step() { printf '\n== %s\n' "$*"; }

step "Build"
source scripts/debian.sh
install_packages gcc-mingw-w64-x86-64-win32 procps wine wine64
unpack_rust rust-web-src
cargo_for_windows() {
    RUSTC_BOOTSTRAP=1 cargo_with_debians_rust "$@" --release --locked -Zbuild-std --target $triple --target-dir target/windows
}
cargo_for_windows build
cargo build --release --locked

export WINEPREFIX=$tools/wine WINEDEBUG=-all LC_ALL=C.UTF-8
wineboot --init >/dev/null 2>&1
x86_64-w64-mingw32-gcc -shared tests/windows/random.c -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll"
windows=(wine "$programs/gcsweep.exe")
linux=$PWD/target/release/gcsweep

scratch=$(mktemp -d)
trap 'wineserver --kill || true; rm -rf "$scratch"' EXIT
wait_until() {
    for _ in $(seq 600); do
        if eval "$1"; then return; fi
        sleep 0.1
    done
    echo "this never held: $1" >&2
    exit 1
}

step "The Rust tests"
CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine cargo_for_windows test --lib --test it --no-fail-fast

step "The baselines"
scripts/baselines.sh "${windows[@]}"

step "A kill and a resume, in a folder with a space and an accent in its name"
mkdir "$scratch/étude 1"
cd "$scratch/étude 1"
sed 's/^instances = .*/instances = 2000/' "$repository/sweeps/quickstart.toml" >big.toml
"$linux" run big.toml --out linux --quiet >/dev/null
"${windows[@]}" run big.toml --out killed --threads 1 --quiet >/dev/null &
wait_until 'ls killed/parts/*.part >/dev/null 2>&1'
("${windows[@]}" run big.toml --out killed 2>&1 || true) | grep 'is locked'
kill -9 $!
wait $! 2>/dev/null || true
test ! -e killed/runs.parquet
wait_until '"${windows[@]}" run big.toml --out killed >/dev/null 2>resumed.log'
grep reused resumed.log
"$linux" compare linux killed --exact | tail -n 1

step "A report"
"$linux" report linux >/dev/null
"${windows[@]}" report killed >/dev/null
diff --recursive linux/figures killed/figures
grep --count supported killed/report.html

step "A command, named with backslashes"
mkdir "my tools"
x86_64-w64-mingw32-gcc -O1 "$repository/tests/windows/rig.c" -o "my tools/rig.exe"
cc -O1 "$repository/tests/windows/rig.c" -o "my tools/rig"
sweep() {
    printf '%s\n' "instances = 8" "$2" "problem = { family = 'command', command = '$1' }" \
        "solver = [{ method = 'model-free' }, { method = 'gc', assumed_l_r = 0.1 }]"
}
sweep '"./my tools/rig"' '' | "$linux" run - --out rig-linux --quiet >linux.txt
sweep '".\my tools\rig.exe"' '' | "${windows[@]}" run - --out rig-windows --quiet | tee windows.txt
diff <(grep 8/8 linux.txt) <(grep 8/8 windows.txt)
test "$(grep --count 8/8 windows.txt)" = 2

step "A worker that hangs ends with its child, at its timeout and when gcsweep is killed"
has_child() { pgrep --full "rig.exe child-of-$$" >/dev/null; }
(sweep "\"my tools\\rig.exe\" child-of-$$" 'call_timeout = 1' | "${windows[@]}" run - --out late 2>&1 || true) | grep --max-count 1 call_timeout
wait_until '! has_child'
sweep "\"my tools\\rig.exe\" child-of-$$" '' >hang.toml
"${windows[@]}" run hang.toml --out hung --quiet &
wait_until 'pgrep --full "rig.exe child-of-$$ asleep" >/dev/null'
kill -9 $!
wait $! 2>/dev/null || true
wait_until '! pgrep --full "rig.exe.* child-of-$$" >/dev/null'

if ! command -v micromamba >/dev/null; then
    step "All checks passed, but for the Python package, which needs micromamba"
    exit
fi

step "The Python package"
python=$tools/python
if [ ! -d "$python/Lib/site-packages/pandas" ]; then
    micromamba create --yes --quiet --prefix "$python" --platform win-64 --channel conda-forge python=3.11
    # NumPy 2 calls functions that Wine 8 lacks.
    python3 -m pip install --quiet --no-warn-conflicts --target "$python/Lib/site-packages" --platform win_amd64 \
        --python-version 3.11 --only-binary :all: 'numpy<2' 'pandas<3' 'pyarrow<18' cloudpickle tomli-w
fi
cp "$programs/gcsweep.exe" "$python/Scripts"
cp -r "$repository/python/gcsweep" "$python/Lib/site-packages"
WINEPATH=$(winepath --windows "$python/Scripts") wine "$python/python.exe" "$repository/tests/installed_package.py" </dev/null 2>&1 | cat

step "All checks passed"

# Stands in for $scanner, which is clang-scan-deps, where build folders share a $store; see reuse.py.
#
# A file with no preprocessor directive imports the same modules under any flags, and starting the
# scanner takes far longer than looking the answer up.
set -e
for word; do
    case $source in
    -o) object=$word ;;
    -MF) rule=$word ;;
    esac
    source=$word
done
if grep -q '^[[:space:]]*#' "$source"; then exec "$scanner" "$@"; fi

key=$({ echo "$object $source"; cat "$source"; } | sha256sum)
kept=$store/${key%% *}
if [ ! -e "$kept.scan" ]; then
    mkdir -p "$store"
    "$scanner" "$@" >"$kept.$$"
    cp "$rule" "$kept.rule.$$"
    mv "$kept.rule.$$" "$kept.rule"
    mv "$kept.$$" "$kept.scan"
fi
cp "$kept.rule" "$rule"
exec cat "$kept.scan"

total=0
while read -r amount; do ((total += amount)); done <"$1"
echo "$total. $(cat "$SKILL_DIR/references/units.md")"

echo run >>runs
echo waiting
until [ -e go ]; do sleep 0.05; done
cat runs

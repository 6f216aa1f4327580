# Turns docs/tutorial.md into a bash script, for scripts/check-install.
#
#   go block    is saved under the last `NAME.go` in the text before it
#   sh block    is run; after a line that ends in &, the script waits for that node
#   text block  must be what the sh block before it printed, indentation aside

function fail(why) {
	print FILENAME ":" FNR ": " why > "/dev/stderr"
	exit 1
}

{ sub(/\r$/, "") }

kind == "" && /^```/ {
	kind = substr($0, 4)
	if (kind == "go" && name == "") fail("the text before this block names no file")
	if (kind == "go") print "save " name " <<'END_OF_BLOCK'"
	else if (kind == "sh") print "step " FNR "; {"
	else if (kind == "text") print "expect <<'END_OF_BLOCK'"
	else fail("a block must be go, sh or text")
	next
}

kind == "" {
	if (match($0, /`[A-Za-z0-9_\/]+\.go`:$/)) name = substr($0, RSTART + 1, RLENGTH - 3)
	next
}

/^```$/ {
	print (kind == "sh" ? "} >\"$printed\"" : "END_OF_BLOCK")
	kind = name = ""
	next
}

kind == "sh" && / &$/ {
	sub(/ &$/, "")
	print "new_log; " $0 " >\"$log\" 2>&1 &"
	print "await_ready $!"
	next
}

{ print }

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const performancePage = "../docs/performance.md"

// toolchains are the supported versions of Go, newest first. The go command fetches one that is missing.
var toolchains = []string{"go1.27.3", "go1.26.8"}

// tables are those of the page that hold timings, by the names in their markers.
var tables = map[string]struct{ groups, toolchains []string }{
	"lists":     {[]string{"offset", "uncounted", "keyset"}, toolchains[:1]},
	"processor": {[]string{"page", "get", "joblog"}, toolchains},
	"memory":    {[]string{"streams", "size", "scale"}, toolchains[:1]},
}

func writeTables(names []string) {
	dir := must(os.MkdirTemp("", "compare"))
	defer func() { check(os.RemoveAll(dir)) }()
	for _, name := range names {
		var all []results
		for _, toolchain := range tables[name].toolchains {
			check(os.Setenv("GOTOOLCHAIN", toolchain)) // The programs whose size is measured are built with it too.
			check(os.Unsetenv("GOROOT"))
			program := filepath.Join(dir, toolchain)
			output("go", "build", "-o", program, ".")
			all = append(all, measure(tables[name].groups, program))
		}
		writeTable(name, timingTable(all[0], all[1:]...))
	}
}

// writeTable prints a table, and puts it in its place on the page.
func writeTable(name, table string) {
	fmt.Println(table)
	page := must(withTable(string(must(os.ReadFile(performancePage))), name, table))
	check(os.WriteFile(performancePage, []byte(page), 0o644))
}

func withTable(page, name, table string) (string, error) {
	begin, end := "<!-- begin "+name+" -->\n", "<!-- end "+name+" -->\n"
	before, rest, _ := strings.Cut(page, begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return "", fmt.Errorf("the page lacks the markers %q and %q", begin, end)
	}
	return before + begin + "\n" + table + "\n" + end + after, nil
}

package main

import (
	"bufio"
	"bytes"
	"fmt"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/joblog"
)

var lastLine string // keeps the compiler from dropping the work

func scanLines(log []byte) {
	for scanner := bufio.NewScanner(bytes.NewReader(log)); scanner.Scan(); {
		lastLine = scanner.Text()
	}
}

func parseLines(log []byte) {
	for line, err := range joblog.Lines(bytes.NewReader(log)) {
		check(err)
		lastLine = line.Text
	}
}

func measureJoblog() []row {
	log := logText(100_000_000)
	t := medians(9, timed(1, time.Second, func() { scanLines(log) }), timed(1, time.Second, func() { parseLines(log) }))
	expect("an escape in the last line", strings.Contains(lastLine, "\x1b"), false)
	megabytes := float64(len(log)) / 1e6
	return []row{{
		"`joblog.Lines` on a 100 MB log", fmt.Sprintf("(`bufio.Scanner`: %.0f MB/s)", megabytes/t[0]),
		fmt.Sprintf("%.0f MB/s", megabytes/t[1]), fmt.Sprintf("%.0f%% of its speed", 100*t[0]/t[1]),
	}}
}

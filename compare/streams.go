package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/joblog"
)

// Each download runs in a process of its own, so that the peak memory is its own.
const childCommand = "child"

var downloadSizes = map[string]int64{"trace": 200_000_000, "artifacts": 500_000_000}

func measureStreams() (rows []row) {
	chunk := logText(1_000_000)[:1_000_000]
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size := downloadSizes[r.URL.Path[strings.LastIndex(r.URL.Path, "/")+1:]]
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
		for ; size > 0; size -= int64(len(chunk)) {
			_, _ = w.Write(chunk)
		}
	}))
	defer server.Close()

	for _, file := range []struct{ route, name string }{{"trace", "A 200 MB log"}, {"artifacts", "A 500 MB artifact"}} {
		peaks := map[string]float64{}
		download := func(client string) func() float64 {
			return func() (seconds float64) {
				child := exec.Command(must(os.Executable()), childCommand, client+":"+file.route, server.URL)
				child.Stderr = os.Stderr
				var peak float64
				must(fmt.Sscan(string(must(child.Output())), &seconds, &peak))
				peaks[client] = max(peaks[client], peak)
				return float64(downloadSizes[file.route]) / 1e6 / seconds
			}
		}
		download("official")()
		speed := medians(15, download("bare"), download("ours"))
		rows = append(rows, row{
			file.name + ": peak memory of the process", fmt.Sprintf("%.0f MB", peaks["official"]), fmt.Sprintf("%.0f MB", peaks["ours"]),
			fmt.Sprintf("%.0f× less", peaks["official"]/peaks["ours"]), "under 32 MB", peaks["ours"] < 32,
		}, share("The same: speed", "bare `io.Copy`", speed[0], speed[1], 80))
	}
	return rows
}

func share(work, yardstick string, theirs, ours, target float64) row {
	return row{
		work, fmt.Sprintf("(%s: %.0f MB/s)", yardstick, theirs), fmt.Sprintf("%.0f MB/s", ours),
		fmt.Sprintf("%.0f%%", 100*ours/theirs), fmt.Sprintf("%g%%", target), 100*ours/theirs >= target,
	}
}

// runChild makes one download, and prints its seconds and peak megabytes.
func runChild(task, url string) {
	client, route, _ := strings.Cut(task, ":")
	seconds := timed(1, time.Second, func() {
		// The struct hides Discard's ReadFrom, so that io.Copy uses its usual buffer.
		size := must(io.Copy(struct{ io.Writer }{io.Discard}, open(client, route, url)))
		expect("bytes", size, downloadSizes[route])
	})()
	_, rest, _ := strings.Cut(string(must(os.ReadFile("/proc/self/status"))), "VmHWM:")
	fmt.Println(seconds, must(strconv.ParseFloat(strings.Fields(rest)[0], 64))*1024/1e6)
}

// open leaves the closing to the end of the process.
func open(client, route, url string) io.Reader {
	o, c := clients(url, nil)
	switch ctx := context.Background(); client + ":" + route {
	case "official:trace":
		log, _, err := o.Jobs.GetTraceFile(project, 1)
		return must(log, err)
	case "official:artifacts":
		archive, _, err := o.Jobs.GetJobArtifacts(project, 1)
		return must(archive, err)
	case "ours:trace":
		return must(c.Jobs.Log(ctx, project, 1, nil))
	case "ours:artifacts":
		return must(c.Artifacts.Open(ctx, project, gitlabci.ArtifactSource{JobID: 1}))
	}
	return must(http.Get(url + "/" + route)).Body //nolint:bodyclose // see above
}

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
	return []row{share("`joblog.Lines` on a 100 MB log", "`bufio.Scanner`", megabytes/t[0], megabytes/t[1], 30)}
}

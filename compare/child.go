package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

const childCommand = "child"

// inChild runs a task in a process of its own, so that the memory is its own too.
func inChild(task, url string) (seconds, peak float64) {
	must(fmt.Sscan(output(must(os.Executable()), childCommand, task, url), &seconds, &peak))
	return seconds, peak
}

func output(program string, args ...string) string {
	child := exec.Command(program, args...)
	child.Stderr = os.Stderr
	return string(must(child.Output()))
}

const groupCommand = "group"

// results are the rows that one version of Go gave.
type results struct {
	Go   string
	Rows []row
}

// measure gives each group a fresh process of program, which is a build of this one,
// since what a group leaves on the heap changes how often the next collects garbage.
func measure(names []string, program string) (all results) {
	for _, name := range names {
		var one results
		check(json.Unmarshal([]byte(output(program, groupCommand, name)), &one))
		log.Printf("measured %s with Go %s", name, one.Go)
		all = results{one.Go, append(all.Rows, one.Rows...)}
	}
	return all
}

func runGroup(name string) {
	check(json.NewEncoder(os.Stdout).Encode(results{strings.TrimPrefix(runtime.Version(), "go"), groups[name]()}))
}

// runChild does one task, and prints its seconds and peak megabytes.
func runChild(task, url string) {
	seconds := timed(1, time.Second, func() { do(task, url) })()
	_, rest, _ := strings.Cut(string(must(os.ReadFile("/proc/self/status"))), "VmHWM:")
	fmt.Println(seconds, must(strconv.ParseFloat(strings.Fields(rest)[0], 64))*1024/1e6)
}

func do(task, url string) {
	o, c := clients(url, nil)
	switch ctx := context.Background(); task {
	case "save":
		dir := must(os.MkdirTemp("", "compare"))
		defer func() { check(os.RemoveAll(dir)) }()
		check(c.Artifacts.Save(ctx, project, gitlabci.ArtifactSource{Ref: "main", Job: "build"}, dir+"/a.zip", nil))
		expect("bytes", must(os.Stat(dir+"/a.zip")).Size(), downloadSizes["download"])
	case "walk":
		walkJobs(shortWalk, func() {})
	case "failures":
		expect("lines", len(must(c.Pipelines.Failures(ctx, project, 1, nil))[0].Lines), 20)
	default:
		client, route, _ := strings.Cut(task, ":")
		var size byteCounter
		download(&size, o, c, client, route)
		expect("bytes", int64(size), downloadSizes[route])
	}
}

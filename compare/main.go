// Compare runs gitlabci and GitLab's official Go client on the same work, against
// simulated servers. It reads peak memory from /proc, so it needs Linux.
//
// This prints a table, for the Go that runs it:
//
//	go -C compare run . [page get joblog offset uncounted keyset streams size scale]
//
// This measures on each supported Go, and rewrites the tables of docs/performance.md:
//
//	go -C compare run . -write [lists processor memory]
package main

import (
	"fmt"
	"log"
	"maps"
	"net/http"
	"os"
	"runtime"
	"slices"

	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
)

const (
	project = "group/app"
	token   = "glpat-not-a-real-token"
)

var groups = map[string]func() []row{
	"page": measurePage, "get": measureGet, "joblog": measureJoblog, "offset": measureOffset, "uncounted": measureUncounted,
	"keyset": measureKeyset, "streams": measureStreams, "size": measureSize, "scale": measureScale,
}

func main() {
	switch args := os.Args[1:]; {
	case len(args) == 3 && args[0] == childCommand:
		runChild(args[1], args[2])
	case len(args) == 2 && args[0] == groupCommand:
		runGroup(args[1])
	case len(args) > 0 && args[0] == "-write":
		writeTables(chosen(args[1:], tables))
	default:
		fmt.Print(timingTable(measure(chosen(args, groups), must(os.Executable()))))
	}
}

// chosen returns the names that were asked for, or else all.
func chosen[T any](names []string, among map[string]T) []string {
	all := slices.Sorted(maps.Keys(among))
	for _, name := range names {
		if !slices.Contains(all, name) {
			log.Fatalf("%q is none of %v", name, all)
		}
	}
	if len(names) == 0 {
		return all
	}
	return names
}

// clients returns both clients with their default options. transport may be nil.
func clients(url string, transport http.RoundTripper, extra ...gitlabci.Option) (*official.Client, *gitlabci.Client) {
	theirs := []official.ClientOptionFunc{official.WithBaseURL(url)}
	ours := append([]gitlabci.Option{gitlabci.WithBaseURL(url), gitlabci.WithToken(token)}, extra...)
	if transport != nil {
		theirs = append(theirs, official.WithHTTPClient(&http.Client{Transport: transport}))
		ours = append(ours, gitlabci.WithHTTPClient(&http.Client{Transport: transport}))
	}
	return must(official.NewClient(token, theirs...)), must(gitlabci.NewClient(ours...))
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// expect makes sure that the work being timed was really done.
func expect[T comparable](what string, got, want T) {
	if got != want {
		log.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// medians runs the contenders in turns, so that a busy moment hits them alike.
func medians(rounds int, contenders ...func() float64) []float64 {
	samples := make([][]float64, len(contenders))
	for range rounds {
		for i, run := range contenders {
			runtime.GC()
			samples[i] = append(samples[i], run())
		}
	}
	middle := make([]float64, len(contenders))
	for i, s := range samples {
		slices.Sort(s)
		middle[i] = s[len(s)/2]
	}
	return middle
}

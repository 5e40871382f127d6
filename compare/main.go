// Compare runs gitlabci and GitLab's official Go client on the same work, against
// simulated servers, and prints a table. It takes a few minutes, and reads
// peak memory from /proc, so it needs Linux.
//
//	go -C compare run . [page get offset uncounted keyset streams joblog size scale]
package main

import (
	"fmt"
	"log"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strconv"

	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
)

const (
	project = "group/app"
	token   = "glpat-not-a-real-token"
)

// row is one measurement. other is the official client's, unless it says otherwise.
type row struct {
	work, other, ours, ratio string
}

var groups = []struct {
	name    string
	measure func() []row
}{
	{"page", measurePage}, {"get", measureGet}, {"offset", measureOffset}, {"uncounted", measureUncounted},
	{"keyset", measureKeyset}, {"streams", measureStreams}, {"joblog", measureJoblog}, {"size", measureSize}, {"scale", measureScale},
}

const groupCommand = "group"

func main() {
	switch args := os.Args[1:]; {
	case len(args) == 3 && args[0] == childCommand:
		runChild(args[1], args[2])
	case len(args) == 2 && args[0] == groupCommand:
		printRows(groups[must(strconv.Atoi(args[1]))].measure())
	default:
		printTable(args)
	}
}

// printTable gives each group a fresh process, since what one leaves on the heap
// changes how often the next collects garbage.
func printTable(wanted []string) {
	fmt.Printf("%s %s/%s, %d cores\n\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	fmt.Println("| Work | Official client | gitlabci | Ratio |\n|---|---|---|---|")
	for i, group := range groups {
		if len(wanted) == 0 || slices.Contains(wanted, group.name) {
			fmt.Print(runSelf(groupCommand, strconv.Itoa(i)))
		}
	}
}

func printRows(rows []row) {
	for _, r := range rows {
		fmt.Printf("| %s | %s | %s | %s |\n", r.work, r.other, r.ours, r.ratio)
	}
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

func faster(work, unit string, theirs, ours float64) row {
	return row{work, fmt.Sprintf("%.3g %s", theirs, unit), fmt.Sprintf("%.3g %s", ours, unit), fmt.Sprintf("%.2f× faster", theirs/ours)}
}

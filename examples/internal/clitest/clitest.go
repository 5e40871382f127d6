// Package clitest runs an example program as a user would: in a process of its
// own, with a command line, an environment and an exit status.
package clitest

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

const asProgram = "GITLABCI_TEST_AS_PROGRAM"

// Main is the body of an example's TestMain. In a process that [Start] began, it
// calls main instead of the tests.
func Main(m *testing.M, main func()) {
	if os.Getenv(asProgram) == "" {
		os.Exit(m.Run())
	}
	flag.CommandLine = flag.NewFlagSet("", flag.ExitOnError) // without the flags of go test
	flag.CommandLine.Usage = func() { flag.Usage() }
	main()
	os.Exit(0)
}

// Serve starts a server for one test, and returns the variables that name it.
func Serve(t *testing.T, opts ...gitlabcitest.Option) (server *gitlabcitest.Server, env []string) {
	t.Helper()
	server = gitlabcitest.NewServer(opts...)
	t.Cleanup(server.Close)
	return server, Env(server)
}

// Env returns the variables that name a server and its token.
func Env(server *gitlabcitest.Server) []string {
	return []string{"GITLAB_URL=" + server.URL, "GITLAB_TOKEN=" + server.Token}
}

// Answer makes a server reply to each GET of a route with the same JSON.
func Answer(server *gitlabcitest.Server, route, body string) {
	server.Handle("GET", route, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, body)
	}))
}

// MergeRequestFrom makes every merge request come from a fork, and be decided by a
// pipeline there. The test server has no forks of its own.
func MergeRequestFrom(t *testing.T, server *gitlabcitest.Server, fork gitlabci.Project, pipelineID int64) {
	t.Helper()
	server.Handle("GET", "/projects/:id/merge_requests/:merge_request_iid", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		head, err := server.Client().Pipelines.Get(r.Context(), fork, pipelineID)
		if assert.NoError(t, err) {
			w.Header().Set("Content-Type", "application/json")
			assert.NoError(t, json.NewEncoder(w).Encode(gitlabci.MergeRequest{ID: 1, IID: 1, State: gitlabci.MergeRequestStateOpened, SHA: head.SHA, HeadPipeline: head}))
		}
	}))
}

// Writes returns the method, path and body of each request that was not a GET.
func Writes(server *gitlabcitest.Server) (writes []string) {
	for _, r := range server.Requests() {
		if r.Method != "GET" {
			writes = append(writes, strings.TrimSpace(r.Method+" "+r.Path+" "+string(r.Body)))
		}
	}
	return writes
}

// Result is how a program ended.
type Result struct {
	Status         int
	Stdout, Stderr string
}

// Run runs the program to its end.
func Run(t *testing.T, env []string, args ...string) Result {
	t.Helper()
	_, wait := Start(t, env, args...)
	return wait()
}

// Start starts the program in an empty folder. It inherits no variable that could
// name a real GitLab or hold a token.
func Start(t *testing.T, env []string, args ...string) (process *os.Process, wait func() Result) {
	t.Helper()
	self, err := os.Executable()
	require.NoError(t, err)
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), self, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = t.TempDir(), &stdout, &stderr
	cmd.Env = append([]string{
		asProgram + "=1", "GORACE=atexit_sleep_ms=0", "GOCOVERDIR=" + os.Getenv("GOCOVERDIR"),
		"TMPDIR=" + cmd.Dir, "TMP=" + cmd.Dir,
	}, env...)
	require.NoError(t, cmd.Start())
	return cmd.Process, func() Result {
		if err := cmd.Wait(); err != nil {
			require.ErrorAs(t, err, new(*exec.ExitError))
		}
		return Result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
	}
}

// Refuses checks that each command line ends in the usage and status 2, before
// any request. Its words are split at blanks, and URL stands for the server's.
func Refuses(t *testing.T, commandLines ...string) {
	t.Helper()
	server, env := Serve(t)
	env = append(env, "CI_API_V4_URL="+server.URL, "CI_JOB_TOKEN=glcbt-test")
	for _, line := range commandLines {
		got := Run(t, env, strings.Fields(strings.ReplaceAll(line, "URL", server.URL))...)
		assert.Equal(t, 2, got.Status, line)
		assert.Contains(t, got.Stderr, "Usage: ", line)
		assert.Empty(t, got.Stdout, line)
		assert.Empty(t, server.Requests(), line)
	}
}

// Helps checks that -h says what the program changes and which variables it reads.
func Helps(t *testing.T) {
	t.Helper()
	got := Run(t, nil, "-h")
	assert.Zero(t, got.Status)
	assert.Regexp(t, `(?s)^Usage: .+\n\nChanges:.+\n\nVariables:.+GITLAB_URL.+GITLAB_TOKEN.+\n\nFlags:\n  -`, got.Stderr)
}

// KeepsTokenHome checks that the program fails, and asks neither server, when its
// last argument is the address of a page on a server that the environment does not name.
func KeepsTokenHome(t *testing.T, page string, args ...string) {
	t.Helper()
	named, env := Serve(t)
	other, _ := Serve(t)
	env = append(env, "CI_API_V4_URL="+named.URL, "CI_JOB_TOKEN=glcbt-test")
	got := Run(t, env, append(args, other.URL+page)...)
	assert.Equal(t, 1, got.Status)
	assert.Contains(t, got.Stderr, "names the server")
	assert.Empty(t, named.Requests())
	assert.Empty(t, other.Requests())
}

// WithAndWithoutLag runs test twice on synctest's clock: on a prompt server, and on a late one.
func WithAndWithoutLag(t *testing.T, test func(t *testing.T, server *gitlabcitest.Server)) {
	t.Helper()
	t.Parallel()
	for _, lag := range []time.Duration{0, 7 * time.Second} {
		t.Run(fmt.Sprint("lag ", lag), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork(), gitlabcitest.WithLag(lag))
				defer server.Close()
				test(t, server)
			})
		})
	}
}

// Within returns a context that ends after d, so that a wait with no end fails its test.
func Within(t *testing.T, d time.Duration) context.Context {
	t.Helper()
	ctx, stop := context.WithTimeout(t.Context(), d)
	t.Cleanup(stop)
	return ctx
}

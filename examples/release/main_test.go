package main

import (
	"io"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestCommandLine(t *testing.T) {
	t.Parallel()
	clitest.Helps(t)
	clitest.Refuses(t,
		"URL/group/builder",
		"-project group/builder 2.0.0",
		"-project group/app -commit abc",
		"-project group/app -deploy=",
		"-project group/app -deploy production",
		"-project group/app -deploy production -commit abc -version 2",
		"-deploy production -commit abc",
	)
	clitest.KeepsTokenHome(t, "/group/builder", "-project")
	clitest.KeepsTokenHome(t, "/group/app", "-deploy", "production", "-commit", "abc", "-project")
}

func TestDemos(t *testing.T) {
	t.Parallel()
	server, env := clitest.Serve(t)
	got := clitest.Run(t, env)
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `-rw-\S+ +16  "NOTES.md"\n  -rwx\S+ +19  "bin/app"\n$`, got.Stdout)

	got = clitest.Run(t, env, "-deploy", "production")
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `│ 2 of 2 hosts updated\nJob "production" succeeded.\n$`, got.Stdout)
	assert.Empty(t, server.Requests())
}

func TestCtrlCCancelsTheTree(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send an interrupt to one process")
	}
	t.Parallel()
	server, env := clitest.Serve(t)
	infra := server.AddProject("group/infra", gitlabcitest.Job{Name: "plan"}, gitlabcitest.Job{
		Name: "production", Manual: true, Duration: time.Hour,
	})
	commit := server.Push(server.AddProject("group/app", gitlabcitest.Job{Name: "infra", Downstream: infra, Detached: true}), "main")
	following := make(chan struct{})
	follow := sync.OnceFunc(func() { close(following) })
	server.InjectFunc(func(r gitlabcitest.Request) gitlabcitest.Fault {
		if strings.HasSuffix(r.Route, "/trace") {
			follow()
		}
		return gitlabcitest.Fault{}
	})

	process, wait := clitest.Start(t, env, "-project", server.URL+"/group/app", "-commit", commit, "-deploy", "production")
	select {
	case <-following:
	case <-time.After(time.Minute):
		t.Error("the bot never asked for the log")
	}
	require.NoError(t, process.Signal(os.Interrupt))
	got := wait()
	assert.Equal(t, 1, got.Status)
	assert.Contains(t, got.Stdout, "Canceling pipeline 1001")
	assert.Equal(t, []string{
		"POST /api/v4/projects/1/jobs/5003/play",
		"POST /api/v4/projects/1/pipelines/1002/cancel",
	}, clitest.Writes(server))
	down, err := server.Client().Pipelines.Get(t.Context(), infra, 1002)
	require.NoError(t, err)
	assert.Equal(t, gitlabci.StatusCanceled, down.Status)
}

func TestBotPrintsTheLogOfEachAttempt(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		project := server.AddProject("group/app", with(production, func(j *job) { j.FailTimes, j.Retries, j.FailLog = 1, 1, "timed out\n" }))
		r := release{build: build{project: project, ref: "main"}, commit: server.Push(project, "main"), deployJob: "deploy"}
		for _, want := range []string{"  │ timed out\n", "Job 5002 is not waiting to be played.\n"} {
			var out strings.Builder
			require.NoError(t, r.deploy(t.Context(), &out, server.Client()))
			assert.Equal(t, "Found pipeline 1001: "+server.URL+"/group/app/-/pipelines/1001\n"+want+"  │ live\nJob \"deploy\" succeeded.\n", out.String())
		}
	})
}

func TestCommitWhosePushStartedNoPipeline(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		project := server.AddProject("group/app")
		r := release{build: build{project: project, ref: "main"}, commit: server.Push(project, "main"), deployJob: "deploy"}
		byHand := gitlabcitest.Pipeline{Source: gitlabci.SourceWeb, Jobs: []job{production}}
		require.ErrorContains(t, r.deploy(t.Context(), io.Discard, server.Client()), "looking for a pipeline on main")
		server.AddPipeline(project, byHand)
		require.NoError(t, r.deploy(t.Context(), io.Discard, server.Client()))
		server.AddPipeline(project, byHand)
		require.ErrorContains(t, r.deploy(t.Context(), io.Discard, server.Client()), "the commit has 2 pipelines")
		assert.Len(t, clitest.Writes(server), 1)
	})
}

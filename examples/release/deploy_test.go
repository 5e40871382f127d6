package main

import (
	"context"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

var (
	unit       = gitlabcitest.Job{Name: "unit", Duration: 10 * time.Minute}
	production = gitlabcitest.Job{Name: "production", Stage: "deploy", Manual: true, Duration: time.Minute, Log: "live\n"}
)

// afterPush runs test on a late server, in a bubble. Each call of deploy runs the bot once.
func afterPush(t *testing.T, jobs []gitlabcitest.Job, test func(t *testing.T, server *gitlabcitest.Server, deploy func(ref string) (string, error))) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork(), gitlabcitest.WithLag(5*time.Second))
		defer server.Close()
		project := server.AddProject("group/app", jobs...)
		commit := server.Push(project, "main")
		test(t, server, func(ref string) (string, error) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			var out strings.Builder
			err := release{project: project, ref: ref, commit: commit, deployJob: "production"}.deploy(ctx, &out, server.Client())
			_, afterFirstLine, _ := strings.Cut(out.String(), "\n")
			return afterFirstLine, err
		})
	})
}

func TestBotThatRunsTwiceDeploysOnce(t *testing.T) {
	afterPush(t, []gitlabcitest.Job{unit, production}, func(t *testing.T, server *gitlabcitest.Server, deploy func(string) (string, error)) {
		for _, first := range []string{"", "Job 5002 is not waiting to be played.\n"} {
			out, err := deploy("main")
			require.NoError(t, err)
			assert.Equal(t, first+"  │ live\nJob \"production\" succeeded.\n", out)
			assert.Equal(t, []string{"POST /api/v4/projects/1/jobs/5002/play"}, clitest.Writes(server))
		}
	})
}

func TestBotFollowsAnAutomaticRetry(t *testing.T) {
	flaky := production
	flaky.FailTimes, flaky.Retries, flaky.FailLog = 1, 1, "timed out\n"
	afterPush(t, []gitlabcitest.Job{flaky}, func(t *testing.T, _ *gitlabcitest.Server, deploy func(string) (string, error)) {
		out, err := deploy("main")
		require.NoError(t, err)
		assert.Equal(t, "  │ timed out\n  │ live\nJob \"production\" succeeded.\n", out)
	})
}

func TestBotFailsAndWritesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		jobs      []gitlabcitest.Job
		ref, want string
	}{
		"failed tests": {[]gitlabcitest.Job{{Name: "unit", Fail: true}, production}, "main", `job "production" ended as skipped`},
		"earlier gate": {[]gitlabcitest.Job{{Name: "approve", Manual: true}, production}, "main", `until a person plays "approve"`},
		"no such job":  {[]gitlabcitest.Job{unit}, "main", `no job named "production"`},
		"another ref":  {[]gitlabcitest.Job{production}, "stable", "looking for a pipeline on stable"},
	} {
		t.Run(name, func(t *testing.T) {
			afterPush(t, c.jobs, func(t *testing.T, server *gitlabcitest.Server, deploy func(string) (string, error)) {
				start := time.Now()
				_, err := deploy(c.ref)
				require.ErrorContains(t, err, c.want)
				assert.LessOrEqual(t, time.Since(start), 5*time.Minute)
				assert.Empty(t, clitest.Writes(server))
			})
		})
	}
}

func TestCtrlCCancelsTheTree(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send an interrupt to one process")
	}
	t.Parallel()
	server, env := clitest.Serve(t)
	infra := server.AddProject("group/infra", gitlabcitest.Job{Name: "plan", Duration: time.Hour}, gitlabcitest.Job{
		Name: "production", Manual: true, Duration: time.Hour,
	})
	commit := server.Push(server.AddProject("group/app", gitlabcitest.Job{Name: "infra", Downstream: infra}), "main")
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
		"POST /api/v4/projects/group%2Fapp/pipelines/1001/cancel",
		"POST /api/v4/projects/1/pipelines/1002/cancel",
	}, clitest.Writes(server))
	down, err := server.Client().Pipelines.Get(t.Context(), infra, 1002)
	require.NoError(t, err)
	assert.Equal(t, gitlabci.StatusCanceled, down.Status)
}

package main

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

type job = gitlabcitest.Job

var (
	api   = job{Name: "api", Environment: "production", Duration: time.Minute}
	web   = job{Name: "web", Environment: "production", Duration: 5 * time.Minute}
	inner = []job{{Name: "inner", Duration: 5 * time.Minute}}
)

// deployTwice returns the good commit, and a function that rolls back.
func deployTwice(t *testing.T, server *gitlabcitest.Server, jobs ...job) (good string, goBack func(sha string) error) {
	project := server.AddProject("group/app", jobs...)
	good = server.Push(project, "main")
	time.Sleep(time.Hour)
	server.Push(project, "main")
	time.Sleep(time.Hour)
	return good, func(sha string) error {
		return rollBack(clitest.Within(t, time.Hour), server.Client(), project, "production", sha)
	}
}

// requireLive checks that the last deployment of api and of web is of that commit, and has run to its end.
func requireLive(t *testing.T, server *gitlabcitest.Server, sha string) {
	for _, job := range mustCollect(t, server.Client().Jobs.List("group/app", nil)) {
		require.Truef(t, job.Status.Finished(), "%s is %s", job.Name, job.Status)
	}
	time.Sleep(time.Minute)
	live := map[string]string{}
	for _, d := range mustCollect(t, server.Client().Deployments.List("group/app", &gitlabci.ListDeploymentsOptions{
		Status: gitlabci.DeploymentStatusSuccess, OrderBy: gitlabci.DeploymentOrderFinishedAt,
	})) {
		live[d.Deployable.Name] = d.SHA
	}
	require.Equal(t, map[string]string{"api": sha, "web": sha}, live)
}

func mustCollect[T any](t *testing.T, list *gitlabci.Pager[T]) []T {
	all, err := list.Collect(t.Context())
	require.NoError(t, err)
	return all
}

// failLater ends the newest attempt of a job in failure, two minutes from now.
func failLater(t *testing.T, server *gitlabcitest.Server, name string) {
	time.AfterFunc(2*time.Minute, func() {
		job, err := server.Client().Jobs.Find(t.Context(), "group/app", 1001, name)
		if assert.NoError(t, err) {
			server.FinishJob(job.ID, gitlabci.StatusFailed)
		}
	})
}

func TestEveryJobGoesBackOnce(t *testing.T) {
	t.Parallel()
	for name, web := range map[string]job{
		"jobs":                     web,
		"in a later stage":         {Name: "web", Stage: "last", Environment: "production", Duration: time.Minute},
		"in a child":               {Name: "fan", Child: []job{web}},
		"trigger job":              {Name: "web", Environment: "production", Child: inner},
		"trigger job, mirror":      {Name: "web", Environment: "production", Child: inner, Mirror: true},
		"trigger job, no strategy": {Name: "web", Environment: "production", Child: inner, Detached: true},
	} {
		t.Run(name, func(t *testing.T) {
			clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
				good, goBack := deployTwice(t, server, api, web)
				for _, sha := range []string{"", good} {
					require.NoError(t, goBack(sha))
					requireLive(t, server, good)
					assert.Len(t, clitest.Writes(server), 2)
				}
			})
		})
	}
}

func TestRunningItAgainRerunsOnlyTheFailedAttempt(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		good, goBack := deployTwice(t, server, api, web)
		failLater(t, server, "web")
		require.ErrorContains(t, goBack(""), good+`: job "web", or its pipeline, has not succeeded`)
		require.NoError(t, goBack(good))
		requireLive(t, server, good)
		assert.Len(t, clitest.Writes(server), 3)
	})
}

func TestFailureBelowATriggerJobIsNoSuccess(t *testing.T) {
	t.Parallel()
	for name, detached := range map[string]bool{"depend": false, "no strategy": true} {
		t.Run(name, func(t *testing.T) {
			clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
				good, goBack := deployTwice(t, server, job{Name: "web", Environment: "production", Child: inner, Detached: detached})
				failLater(t, server, "inner")
				require.ErrorContains(t, goBack(good), `"web", or its pipeline, has not succeeded`)
			})
		})
	}
}

func TestAnotherCommitsDeploymentIsNoSuccess(t *testing.T) {
	t.Parallel()
	for name, lasts := range map[string]time.Duration{"still running": 30 * time.Minute, "ends between ours": 3 * time.Minute} {
		t.Run(name, func(t *testing.T) {
			clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
				good, goBack := deployTwice(t, server, api, web)
				late := job{Name: "api", Environment: "production", Duration: lasts}
				server.AddPipeline("group/app", gitlabcitest.Pipeline{Jobs: []job{late}})
				err := planAndApply(t.Context(), io.Discard, server.Client(), "group/app", request{environment: "production", apply: true})
				require.ErrorContains(t, err, "is running or has finished meanwhile")
				time.Sleep(time.Hour)
				require.NoError(t, goBack(good))
				requireLive(t, server, good)
			})
		})
	}
}

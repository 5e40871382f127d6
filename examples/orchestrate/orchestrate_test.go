package main

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

type job = gitlabcitest.Job

const createRoute = "/projects/:id/pipeline"

var (
	key  = gitlabci.PipelineKey{Variable: "RUN_ID", Value: "7"}
	slow = job{Name: "slow", Duration: 30 * time.Minute}
)

// addFive gives the first project these jobs too.
func addFive(server *gitlabcitest.Server, jobs ...job) (projects []gitlabci.Project) {
	for i := range 5 {
		projects, jobs = append(projects, server.AddProject(fmt.Sprint("group/app", i), append(jobs, slow)...)), nil
	}
	return projects
}

// statuses returns those of all pipelines, once nothing is on its way.
func statuses(t *testing.T, server *gitlabcitest.Server, projects []gitlabci.Project) (all string) {
	time.Sleep(5 * time.Minute)
	for _, project := range projects {
		pipelines, err := server.Client().Pipelines.List(project, nil).Collect(t.Context())
		require.NoError(t, err)
		for _, p := range pipelines {
			all += string(p.Status) + " "
		}
	}
	return all
}

func TestOnlyARealFailureCounts(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		projects := addFive(server, job{Name: "may fail", Fail: true, AllowFailure: true}, job{Name: "flaky", Duration: time.Minute, FailTimes: 1, Retries: 1})
		require.NoError(t, orchestrate(t.Context(), server.Client(), projects, "main", key))
		assert.Equal(t, strings.Repeat("success ", 5), statuses(t, server, projects))
	})
}

func TestFirstFailureStopsAll(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		projects := addFive(server, job{Name: "unit", Fail: true})
		server.InjectFunc(func(r gitlabcitest.Request) gitlabcitest.Fault {
			if r.Route == createRoute && strings.Contains(r.Path, "app4") { // It is still starting when unit fails.
				return gitlabcitest.Fault{Latency: 50 * time.Second, AfterEffect: true}
			}
			return gitlabcitest.Fault{}
		})
		err := orchestrate(clitest.Within(t, 2*time.Minute), server.Client(), projects, "main", key)
		require.ErrorAs(t, err, new(*gitlabci.FailedError))
		assert.Regexp(t, `^group/app0: .*"unit"`, err.Error())
		assert.Regexp(t, `^(failed|canceled) (canceled ){4}$`, statuses(t, server, projects))
	})
}

func TestCanceledPipelineOrRefusedStartStopsAll(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		projects := addFive(server)
		require.ErrorIs(t, orchestrate(t.Context(), server.Client(), append(projects, "group/typo"), "main", key), gitlabci.ErrNotFound)
		assert.Equal(t, strings.Repeat("canceled ", 5), statuses(t, server, projects))
		require.ErrorContains(t, orchestrate(t.Context(), server.Client(), projects, "main", key), "has the status canceled")
	})
}

func TestLostAnswersStartNothingTwice(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		projects := addFive(server)
		server.Inject("POST", createRoute, 2, gitlabcitest.Fault{Drop: true, AfterEffect: true})
		server.Inject("POST", createRoute, 2, gitlabcitest.Fault{Status: 502})
		require.NoError(t, orchestrate(t.Context(), server.Client(), projects, "main", key))
		assert.Equal(t, strings.Repeat("success ", 5), statuses(t, server, projects))
	})
}

func TestResumesAfterACrash(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		projects := addFive(server)
		// At the crash, one request has had no answer, one has been lost, and one is yet to take effect.
		server.Inject("POST", createRoute, 1, gitlabcitest.Fault{Latency: time.Minute, AfterEffect: true})
		server.Inject("POST", createRoute, 1, gitlabcitest.Fault{Drop: true})
		server.Inject("POST", createRoute, 1, gitlabcitest.Fault{Status: 504})
		ctx, crash := context.WithCancel(t.Context())
		time.AfterFunc(30*time.Second, crash)
		require.ErrorIs(t, orchestrate(ctx, server.Client(), projects, "main", key), context.Canceled)
		for _, project := range projects {
			if _, err := server.Client().Pipelines.List(project, nil).First(t.Context()); err != nil {
				time.AfterFunc(time.Minute, func() {
					_, err := server.Client().Pipelines.Create(t.Context(), project, &gitlabci.CreatePipelineOptions{Ref: "main", Variables: map[string]string{"RUN_ID": "7"}})
					assert.NoError(t, err)
				})
				break
			}
		}

		resumed := key
		resumed.Resumed = true
		require.NoError(t, orchestrate(t.Context(), server.Client(), projects, "main", resumed))
		assert.Equal(t, strings.Repeat("success ", 5), statuses(t, server, projects))
	})
}

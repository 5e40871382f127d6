package main

import (
	"context"
	"io"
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

type job = gitlabcitest.Job

var (
	compile    = job{Name: "build", Stage: "build"}
	unit       = job{Name: "unit", Duration: 2 * time.Minute}
	production = job{Name: "deploy", Stage: "deploy", Manual: true, Duration: 20 * time.Second, Log: "live\n"}
	early      = with(production, func(j *job) { j.Needs = []string{"build"} })
	rollOut    = job{Name: "roll out", Duration: time.Minute}

	strategies = map[string]func(*job){
		"depend": func(*job) {}, "mirror": func(j *job) { j.Mirror = true }, "no strategy": func(j *job) { j.Detached = true },
	}
)

func with(j job, changes ...func(*job)) job {
	for _, change := range changes {
		change(&j)
	}
	return j
}

func failing(j *job)  { j.Fail = true }
func optional(j *job) { j.AllowFailure = true }
func manual(j *job)   { j.Manual = true }

// trigger is a job in a stage of its own.
func trigger(name string, strategy func(*job), child ...job) job {
	return with(job{Name: name, Stage: name, Child: child}, strategy)
}

// push returns the bot for a new commit.
func push(t *testing.T, server *gitlabcitest.Server, jobs ...job) (bot func(context.Context) error) {
	project := server.AddProject("group/app", jobs...)
	sha := server.Push(project, "main")
	return func(ctx context.Context) error {
		ctx, stop := context.WithTimeout(ctx, 2*time.Hour)
		defer stop()
		err := release{build: build{project: project, ref: "main"}, commit: sha, deployJob: "deploy"}.deploy(ctx, io.Discard, server.Client())
		assert.NotErrorIs(t, err, context.DeadlineExceeded)
		return err
	}
}

func find(t *testing.T, server *gitlabcitest.Server, name string) *gitlabci.Job {
	job, err := server.Client().Jobs.Find(t.Context(), "group/app", 1001, name)
	require.NoError(t, err)
	return job
}

type scene struct {
	jobs  []job
	plays int
	err   string
}

func scenes() map[string]scene {
	const red = `because of "unit"`
	quick := with(unit, failing, func(j *job) { j.Duration = 0 })
	all := map[string]scene{
		"green":                         {[]job{compile, unit, production}, 1, ""},
		"optional deploy":               {[]job{compile, unit, with(early, optional)}, 1, ""},
		"automatic deploy":              {[]job{with(production, func(j *job) { j.Manual = false })}, 0, ""},
		"a job that may fail":           {[]job{compile, with(unit, failing, optional), early}, 1, ""},
		"retry: reruns a test":          {[]job{compile, with(unit, func(j *job) { j.FailTimes, j.Retries = 1, 1 }), early}, 1, ""},
		"retry: reruns the deploy":      {[]job{with(production, func(j *job) { j.FailTimes, j.Retries = 2, 2 })}, 1, ""},
		"jobs after the deploy":         {[]job{production, trigger("smoke", strategies["depend"], unit)}, 1, ""},
		"unit has failed":               {[]job{compile, quick, early}, 0, red},
		"unit fails later":              {[]job{compile, with(unit, failing), early}, 0, red},
		"unit fails, optional deploy":   {[]job{compile, with(unit, failing), with(early, optional)}, 0, red},
		"unit fails, deploy is skipped": {[]job{quick, production}, 0, red},
		"the deploy fails":              {[]job{with(production, failing)}, 1, `"deploy"`},
		"an optional deploy fails":      {[]job{with(production, failing, optional)}, 1, `"deploy", or its pipeline, has not succeeded`},
		"an earlier gate":               {[]job{{Name: "approve", Manual: true}, production}, 0, `until a person plays "approve"`},
		"no such job":                   {[]job{unit}, 0, `0 jobs named "deploy"`},
	}
	for name, strategy := range strategies {
		child := func(jobs ...job) job { return trigger("child", strategy, jobs...) }
		deploys := func(jobs ...job) job { return with(trigger("deploy", strategy, jobs...), manual) }
		beside := func(j job) job { j.Stage = "test"; return j }
		for what, s := range map[string]scene{
			"in a child":                     {[]job{child(unit, production)}, 1, ""},
			"in a child, not yet triggered":  {[]job{unit, child(production)}, 1, ""},
			"in a grandchild":                {[]job{unit, child(unit, trigger("inner", strategy, unit, production))}, 1, ""},
			"in a child that goes red":       {[]job{child(compile, with(unit, failing), early)}, 0, red},
			"in a child of a red parent":     {[]job{with(unit, failing), beside(child(production))}, 0, red},
			"beside a child that goes red":   {[]job{compile, child(with(unit, failing)), early}, 0, red},
			"in two children":                {[]job{beside(child(production)), beside(trigger("other", strategy, unit, production))}, 0, `2 jobs named "deploy"`},
			"in the parent and a child":      {[]job{compile, child(production), early}, 0, `2 jobs named "deploy"`},
			"a trigger job":                  {[]job{unit, deploys(rollOut)}, 1, ""},
			"a trigger job above a namesake": {[]job{deploys(with(rollOut, func(j *job) { j.Name = "deploy" }))}, 1, ""},
			"a trigger job that goes red":    {[]job{deploys(with(rollOut, failing))}, 1, "has not succeeded|because of"},
			"a trigger job above a gate":     {[]job{deploys(with(rollOut, manual))}, 1, "has not succeeded|until a person plays"},
			"manual only through its child":  {[]job{trigger("deploy", strategy, with(rollOut, manual))}, 0, "has not succeeded|until a person plays"},
		} {
			if name == "no strategy" && s.err == "" && strings.HasPrefix(what, "a trigger job") {
				s.err = "has not succeeded" // Its pipeline still runs.
			}
			all[name+": "+what] = s
		}
	}
	return all
}

func TestBotPlaysAtMostOnceAndTellsTheTruth(t *testing.T) {
	t.Parallel()
	for name, s := range scenes() {
		t.Run(name, func(t *testing.T) {
			clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
				bot := push(t, server, s.jobs...)
				for range 2 {
					if err := bot(t.Context()); s.err != "" {
						require.Error(t, err)
						assert.Regexp(t, s.err, err.Error())
					} else {
						require.NoError(t, err)
						job := find(t, server, "deploy")
						assert.Equal(t, gitlabci.StatusSuccess, job.Status)
						assert.True(t, job.DownstreamPipeline == nil || job.DownstreamPipeline.Status == gitlabci.StatusSuccess)
					}
					writes := clitest.Writes(server)
					require.Len(t, writes, s.plays)
					assert.True(t, s.plays == 0 || strings.HasSuffix(writes[0], "/play"), writes)
				}
			})
		})
	}
}

func TestBotPassesOverASchedulesPipeline(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		bot := push(t, server, production)
		for range 2 { // With lag, the first of these is older than the push's own.
			server.AddPipeline("group/app", gitlabcitest.Pipeline{Source: gitlabci.SourceSchedule, Jobs: []job{production}})
			require.NoError(t, bot(t.Context()))
		}
		assert.Len(t, clitest.Writes(server), 1)
	})
}

func TestBotsThatRaceDeployOnce(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		bot := push(t, server, unit, production)
		server.Inject("POST", "", 1, gitlabcitest.Fault{Latency: 10 * time.Second}) // It arrives while the job runs.
		var bots sync.WaitGroup
		for range 2 {
			bots.Go(func() { assert.NoError(t, bot(t.Context())) })
		}
		bots.Wait()
		assert.Len(t, clitest.Writes(server), 2)
		assert.EqualValues(t, 5002, find(t, server, "deploy").ID, "there is no second attempt")
	})
}

func TestBotDoesNotDeployPastACanceledJob(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		bot := push(t, server, compile, unit, early)
		time.AfterFunc(90*time.Second, func() {
			_, err := server.Client().Jobs.Cancel(t.Context(), "group/app", 5002, nil)
			assert.NoError(t, err)
		})
		require.ErrorContains(t, bot(t.Context()), `"unit" was canceled`)
		assert.Len(t, clitest.Writes(server), 1, "that cancel")
	})
}

func TestBotDoesNotTakeAMissingApprovalForSuccess(t *testing.T) {
	t.Parallel()
	for name, child := range map[string][]job{"job": nil, "trigger job": {rollOut}} {
		t.Run(name, func(t *testing.T) {
			clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
				bot := push(t, server, job{Name: "deploy", Manual: true, Environment: "production", Child: child})
				server.Inject("POST", "", 1, gitlabcitest.Fault{Status: 400, Body: `{"message":"400 Bad request - Unplayable Job"}`})
				require.ErrorContains(t, bot(t.Context()), "needs approval")
				require.NoError(t, bot(t.Context()), "it has been approved")
			})
		})
	}
}

func TestBotFinishesAfterALostAnswer(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		bot := push(t, server, production)
		server.Inject("POST", "", 1, gitlabcitest.Fault{Status: 502, AfterEffect: true})
		require.ErrorIs(t, bot(t.Context()), gitlabci.ErrOutcomeUnknown)
		require.NoError(t, bot(t.Context()))
		assert.Len(t, clitest.Writes(server), 1)
	})
}

func TestBotRefusesATreeThatItCannotRead(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		hidden := server.AddProject("group/hidden", with(unit, failing))
		server.Hide(hidden)
		bot := push(t, server, job{Name: "tests", Downstream: hidden, Detached: true}, production)
		require.ErrorIs(t, bot(t.Context()), gitlabci.ErrNotFound)
		assert.Empty(t, clitest.Writes(server))
	})
}

func TestBotCancelsAllOnCtrlC(t *testing.T) {
	t.Parallel()
	for running, after := range map[string]time.Duration{"unit": time.Minute, "deploy": 10 * time.Minute} {
		t.Run(running, func(t *testing.T) {
			clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
				infra := server.AddProject("group/infra", unit, with(production, func(j *job) { j.Duration = time.Hour }))
				bot := push(t, server, job{Name: "infra", Downstream: infra})
				ctx, interrupt := context.WithCancel(t.Context())
				time.AfterFunc(after, interrupt)
				require.ErrorIs(t, bot(ctx), context.Canceled)
				time.Sleep(time.Minute)
				assert.Equal(t, gitlabci.StatusCanceled, find(t, server, running).Status)
			})
		})
	}
}

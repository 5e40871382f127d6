package gitlabci_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

var randomTrees = flag.Int("trees", 60, "how many random trees of pipelines to wait for")

// randomTree is a tree of pipelines on a late server, and people who meddle with it.
type randomTree struct {
	*rand.Rand
	server      *gitlabcitest.Server
	ours, other *gitlabci.Client
	top         int64
	names       int
	// detached is set if some pipeline may run on after the top has ended.
	detached bool
	history  []string
}

func newRandomTree(t *testing.T, seed int) *randomTree {
	t.Helper()
	r := &randomTree{Rand: rand.New(rand.NewPCG(uint64(seed), 12))}
	r.server = newServer(t, gitlabcitest.WithLag(time.Duration(1+r.IntN(12))*time.Second))
	r.server.AddProject(string(app), r.jobs(0)...)
	r.ours, r.other = r.server.Client(), r.server.Client()
	r.top = start(t, r.other)
	return r
}

func (r *randomTree) oneIn(n int) bool { return r.IntN(n) == 0 }

func (r *randomTree) jobs(depth int) (list jobs) {
	for stage := range 1 + r.IntN(3) {
		before := mapped(list, func(j gitlabcitest.Job) string { return j.Name })
		for range 1 + r.IntN(2) {
			r.names++
			job := gitlabcitest.Job{Name: fmt.Sprint("job", r.names), Stage: fmt.Sprint(stage), Manual: r.oneIn(7), AllowFailure: r.oneIn(6)}
			if len(before) > 0 && r.oneIn(4) {
				job.Needs = []string{before[r.IntN(len(before))]}
			}
			if !job.Manual && r.oneIn(6) {
				job.When = []gitlabcitest.When{gitlabcitest.WhenAlways, gitlabcitest.WhenOnFailure}[r.IntN(2)]
			}
			if depth < 2 && r.oneIn(4) {
				r.makeTrigger(&job, depth)
			} else {
				job.Duration, job.Queued, job.Canceling = time.Duration(r.IntN(15))*time.Second, time.Duration(r.IntN(3))*time.Second, time.Duration(r.IntN(2))*5*time.Second
				job.FailTimes, job.Retries = []int{0, 0, 0, 1, 2}[r.IntN(5)], r.IntN(4)/3
			}
			list = append(list, job)
		}
	}
	return list
}

func (r *randomTree) makeTrigger(job *gitlabcitest.Job, depth int) {
	job.Detached = r.oneIn(5)
	job.Mirror, r.detached = !job.Detached && r.oneIn(2), r.detached || job.Detached
	if job.Child = r.jobs(depth + 1); r.oneIn(4) {
		job.Child, job.Downstream = nil, r.server.AddProject("group/"+job.Name, job.Child...)
	}
}

// snapshot returns every pipeline and job as the server has them now.
func (r *randomTree) snapshot() (pipelines []*gitlabci.Pipeline, jobs []*gitlabci.Job) {
	level := []*gitlabci.PipelineTree{must(r.other.Pipelines.Tree(context.Background(), app, r.top, &gitlabci.TreeOptions{IncludeRetried: true}))}
	for ; len(level) > 0; level = append(level[1:], level[0].Downstream...) {
		pipelines, jobs = append(pipelines, level[0].Pipeline), slices.Concat(jobs, level[0].Jobs, level[0].TriggerJobs)
	}
	return pipelines, jobs
}

// meddle plays, retries or cancels something. The server refuses much of it.
func (r *randomTree) meddle() (byOther bool) {
	x, client := context.Background(), r.ours
	if byOther = r.oneIn(2); byOther {
		client = r.other
	}
	_, all := r.snapshot()
	job := all[r.IntN(len(all))]
	if i := slices.IndexFunc(all, func(j *gitlabci.Job) bool { return j.Status == gitlabci.StatusManual }); i >= 0 && r.oneIn(2) {
		job = all[i]
	}
	project, action := gitlabci.ProjectID(job.Pipeline.ProjectID), r.IntN(8)
	var err error
	switch {
	case action == 0:
		err = errOf(client.Pipelines.Cancel(x, project, job.Pipeline.ID))
	case action == 1:
		err = errOf(client.Jobs.Cancel(x, project, job.ID, nil))
	case action == 2:
		err = errOf(client.Pipelines.Retry(x, project, job.Pipeline.ID))
	case job.Status == gitlabci.StatusManual:
		err = errOf(client.Jobs.Play(x, project, job.ID, nil))
	default:
		err = errOf(client.Jobs.Retry(x, project, job.ID, nil))
	}
	r.history = append(r.history, fmt.Sprintf("%s action %d on %s job %d of %d: %v", time.Now().Format("04:05"), action, job.Status, job.ID, job.Pipeline.ID, err))
	return byOther && err == nil
}

// pause never ends at the instant of a poll, so that a seed always gives the same order.
func (r *randomTree) pause() time.Duration {
	return time.Duration(r.IntN([]int{3, 20, 120}[r.IntN(3)]))*time.Second + time.Millisecond + 1
}

// meddleAround meddles before wait and while it runs. It reports whether the
// other client has meddled since the wait began.
func (r *randomTree) meddleAround(wait func()) (byOther bool) {
	time.Sleep(r.pause())
	for range r.IntN(3) {
		time.Sleep(r.pause())
		r.meddle()
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		wait()
	}()
	for range r.IntN(4) {
		select {
		case <-ended:
			return byOther
		case <-time.After(r.pause()):
			byOther = r.meddle() || byOther
		}
	}
	<-ended
	return byOther
}

// settledStatus lets all that is under way come to its end.
func (r *randomTree) settledStatus() gitlabci.Status {
	time.Sleep(time.Hour)
	return must(r.other.Pipelines.Get(context.Background(), app, r.top)).Status
}

func eachRandomTree(t *testing.T, check func(*testing.T, *randomTree, context.Context)) {
	t.Helper()
	t.Parallel()
	for seed := range *randomTrees {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				x, cancel := context.WithTimeout(t.Context(), 30*time.Minute)
				defer cancel()
				check(t, newRandomTree(t, seed), x)
			})
		})
	}
}

// assertEndedRightly allows a wait to give up only if the pipeline never stops.
func (r *randomTree) assertEndedRightly(t *testing.T, got gitlabci.Status, err error) {
	t.Helper()
	settled := r.settledStatus()
	if settled.Finished() || settled == gitlabci.StatusManual {
		require.NoError(t, err, r.history)
		assert.Equal(t, settled, got, r.history)
	} else {
		assert.Error(t, err, "%s, but it stays %s: %v", got, settled, r.history)
	}
}

func TestWaitReturnsTheStatusAtWhichARandomTreeRests(t *testing.T) {
	eachRandomTree(t, func(t *testing.T, r *randomTree, x context.Context) {
		var (
			status gitlabci.Status
			err    error
		)
		byOther := r.meddleAround(func() {
			var pipeline *gitlabci.Pipeline
			if pipeline, err = r.ours.Pipelines.Wait(x, app, r.top, nil); err == nil {
				status = pipeline.Status
			}
		})
		if byOther && status == gitlabci.StatusSuccess {
			return // the exception that the manual states
		}
		r.assertEndedRightly(t, status, err)
	})
}

func TestWatchHasTheLastWordOnARandomTree(t *testing.T) {
	eachRandomTree(t, func(t *testing.T, r *randomTree, x context.Context) {
		pipelines, jobs := map[int64]gitlabci.Status{}, map[int64]gitlabci.Status{}
		var (
			last gitlabci.Event
			err  error
		)
		r.meddleAround(func() {
			for event, failure := range r.ours.Pipelines.Watch(x, app, r.top, nil) {
				if err = failure; err != nil {
					return
				}
				words, id, status := pipelines, event.Pipeline.ID, event.Pipeline.Status
				if last = event; event.Job != nil {
					words, id, status = jobs, event.Job.ID, event.Job.Status
				}
				assert.NoError(t, event.Err)
				assert.Equal(t, words[id], event.Previous)
				words[id] = status
			}
		})

		if err == nil {
			assert.True(t, last.Job == nil && last.Pipeline.ID == r.top)
			current := must(r.other.Pipelines.Tree(t.Context(), app, r.top, nil))
			for level := []*gitlabci.PipelineTree{current}; len(level) > 0; level = append(level[1:], level[0].Downstream...) {
				require.Contains(t, pipelines, level[0].Pipeline.ID)
				for _, job := range slices.Concat(level[0].Jobs, level[0].TriggerJobs) {
					require.Contains(t, jobs, job.ID)
				}
			}
			truePipelines, trueJobs := r.snapshot()
			for _, p := range truePipelines {
				assert.Contains(t, []gitlabci.Status{"", p.Status}, pipelines[p.ID], "pipeline %d: %v", p.ID, r.history)
			}
			for _, j := range trueJobs {
				assert.Contains(t, []gitlabci.Status{"", j.Status}, jobs[j.ID], "job %d: %v", j.ID, r.history)
			}
		}
		r.assertEndedRightly(t, pipelines[r.top], err)
	})
}

func TestCancelTreeStopsARandomTree(t *testing.T) {
	eachRandomTree(t, func(t *testing.T, r *randomTree, x context.Context) {
		for range r.IntN(4) {
			time.Sleep(r.pause())
			r.meddle()
		}
		time.Sleep(r.pause() / 10)
		require.NoError(t, r.ours.Pipelines.CancelTree(x, app, r.top), r.history)
		canceled := time.Now()

		r.settledStatus()
		_, all := r.snapshot()
		for _, job := range all {
			assert.False(t, !job.IsTrigger && job.StartedAt.After(canceled), "job %d started after the cancel: %v", job.ID, r.history)
			assert.False(t, !job.IsTrigger && job.FinishedAt.After(canceled) && job.Status == gitlabci.StatusSuccess, "job %d ran on: %v", job.ID, r.history)
		}
	})
}

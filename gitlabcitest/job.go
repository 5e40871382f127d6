package gitlabcitest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci"
)

// Job describes a job that a pipeline runs.
type Job struct {
	// Stages run in the order in which they first appear; the default is "test".
	Name, Stage string
	// Log is the whole raw log. It appears line by line over Duration.
	Log string
	// Queued is the wait for a runner, and Duration the run; 0 is at once.
	Queued, Duration time.Duration
	// A Manual job holds up the later stages, unless it has AllowFailure too.
	Fail, AllowFailure, Manual bool
	// FailTimes makes only that many attempts fail, so that a retry can succeed.
	FailTimes int
	// FailureReason is by default script_failure.
	FailureReason gitlabci.FailureReason
	// Coverage is a percentage; 0 is none.
	Coverage float64

	// Artifacts maps paths to contents. They are kept if the job succeeds.
	Artifacts map[string]string
	// Executables lists the paths among Artifacts that have the run bit.
	Executables []string
	// Tests make up the job's suite in the pipeline's test report.
	Tests []Test

	// Child makes this a trigger job, for a child pipeline of these jobs.
	Child []Job
	// Downstream makes this a trigger job, for a pipeline on that project's main.
	Downstream gitlabci.Project
	// Detached lets a trigger job succeed once it has fired, like one with no
	// strategy. Otherwise it ends as its pipeline does, like "strategy: depend".
	Detached bool
	// Mirror is "strategy: mirror": the trigger job also turns manual or skipped
	// when its pipeline does.
	Mirror bool
	// BrokenConfig fails a trigger job, and leaves it a failed pipeline with no
	// jobs. With Fail, a trigger job gets no pipeline at all.
	BrokenConfig bool

	// Needs names the jobs to wait for, in this stage or an earlier one. Nil waits
	// for all earlier stages, and an empty list starts at once.
	Needs []string
	// When says after which result of those jobs this one runs.
	When When
	// Delay makes this a delayed job, which stays scheduled for that long.
	Delay time.Duration
	// Retries is GitLab's retry keyword: a failed attempt is replaced at once,
	// up to that many times.
	Retries int
	// Hold keeps the job pending until [Server.StartJob] or [Server.FinishJob],
	// and running until the latter.
	Hold bool
	// Canceling is how long the job stays canceling, as for its after_script, if
	// it is canceled while it runs. With 0 it is canceled at once.
	Canceling time.Duration

	// FailLog takes the place of Log in an attempt that fails.
	FailLog string
	// ArtifactsOnFailure keeps the Artifacts of a failed attempt too.
	ArtifactsOnFailure bool
	// Environment is the name of the environment that the job deploys to. The
	// pipeline creates it, and each attempt gets a deployment when its turn comes.
	Environment string
	// FailTests takes the place of Tests in an attempt that fails.
	FailTests []Test
	// Tags are the runner tags that the job asks for. A runner takes it whatever they are.
	Tags []string
}

// When is GitLab's when keyword. For its other values, see Manual and Delay in [Job].
type When int

const (
	// WhenOnSuccess runs a job unless one before it failed or was canceled.
	WhenOnSuccess When = iota
	// WhenOnFailure runs a job only if one before it failed.
	WhenOnFailure
	// WhenAlways runs a job unless those before it were canceled.
	WhenAlways
)

// Test is one case in a test report.
type Test struct {
	Name, Classname, File string
	// Status is by default success.
	Status   gitlabci.TestStatus
	Output   string
	Duration time.Duration
}

func (j *Job) isTrigger() bool { return len(j.Child) > 0 || j.Downstream != "" }

// prepareJobs returns a checked copy of jobs, with defaults and sorted by stage.
func prepareJobs(jobs []Job) []Job {
	jobs = slices.Clone(jobs)
	stages, taken := map[string]int{}, map[string]bool{"": true}
	for i := range jobs {
		j := &jobs[i]
		if taken[j.Name] {
			panic(fmt.Sprintf("gitlabcitest: job name %q is empty or used twice", j.Name))
		}
		if mistake := j.mistake(); mistake != "" {
			panic(fmt.Sprintf("gitlabcitest: job %q %s", j.Name, mistake))
		}
		taken[j.Name], j.Stage = true, cmp.Or(j.Stage, "test")
		stages[j.Stage] = cmp.Or(stages[j.Stage], i+1)
		j.Artifacts, j.Executables = maps.Clone(j.Artifacts), slices.Clone(j.Executables)
		j.Tags, j.FailTests = slices.Clone(j.Tags), slices.Clone(j.FailTests)
		j.Tests, j.Needs, j.Child = slices.Clone(j.Tests), slices.Clone(j.Needs), prepareJobs(j.Child)
	}
	slices.SortStableFunc(jobs, func(a, b Job) int { return stages[a.Stage] - stages[b.Stage] })
	processingOrder(jobs) // a mistake in Needs should panic here, not in a request
	return jobs
}

// mistake describes what no configuration file could say.
func (j *Job) mistake() string {
	switch {
	case j.When < WhenOnSuccess || j.When > WhenAlways:
		return "has an unknown When"
	case j.Delay < 0 || j.Canceling < 0 || j.Retries < 0:
		return "has a negative Delay, Canceling or Retries"
	case j.Manual && j.Delay > 0, j.When != WhenOnSuccess && (j.Manual || j.Delay > 0):
		return "can have only one of When, Manual and Delay"
	case j.isTrigger() && (j.Delay > 0 || j.Retries > 0):
		return "is a trigger job, which can have no Delay or Retries"
	case !j.isTrigger() && (j.Mirror || j.BrokenConfig):
		return "needs Child or Downstream for Mirror or BrokenConfig"
	case j.Mirror && j.Detached:
		return "cannot be both Mirror and Detached"
	}
	return ""
}

// processingOrder takes jobs sorted by stage, and lists their names so that each
// also comes after the jobs that it needs.
func processingOrder(jobs []Job) (order []string) {
	byName, entered, placed := map[string]*Job{}, map[string]bool{}, map[string]bool{}
	for i := range jobs {
		byName[jobs[i].Name] = &jobs[i]
	}
	var place func(*Job)
	place = func(j *Job) {
		entered[j.Name] = true
		for _, name := range j.Needs {
			switch need := byName[name]; {
			case placed[name]:
			case need == nil || need.Stage != j.Stage:
				panic(fmt.Sprintf("gitlabcitest: job %q needs %q, which is not in its stage or an earlier one", j.Name, name))
			case entered[name]:
				panic(fmt.Sprintf("gitlabcitest: job %q needs %q, which closes a circle", j.Name, name))
			default:
				place(need)
			}
		}
		placed[j.Name], order = true, append(order, j.Name)
	}
	for i := range jobs {
		if !placed[jobs[i].Name] {
			place(&jobs[i])
		}
	}
	return order
}

// StartJob lets a runner take a pending job now. A trigger job starts its pipeline,
// which under [WithLag] appears half a step later.
func (s *Server) StartJob(jobID int64) {
	s.withJob(jobID, func(w *world, j *jobState) {
		if j.status != pending {
			panic(fmt.Sprintf("gitlabcitest: cannot start job %d (%s), which is %s", j.id, j.spec.Name, j.status))
		}
		w.startJob(j)
	})
}

// FinishJob ends a job now, in success or failed, whatever its Fail and Duration
// say. It starts a pending job first. A job that is canceling ends as canceled.
func (s *Server) FinishJob(jobID int64, status gitlabci.Status) {
	s.withJob(jobID, func(w *world, j *jobState) {
		if !isAny(status, success, failed) || !isAny(j.status, pending, running, canceling) {
			panic(fmt.Sprintf("gitlabcitest: cannot finish job %d (%s), which is %s, as %s", j.id, j.spec.Name, j.status, status))
		}
		if j.status == pending {
			w.startJob(j)
		}
		if !j.status.Finished() {
			w.finishJob(j, status)
		}
	})
}

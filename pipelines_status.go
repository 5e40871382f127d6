package gitlabci

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/pace"
)

// This file decides, for every workflow, whether a pipeline has stopped moving.
//
// A job changes within the request that changes it, but a worker brings the
// pipeline's status up to date some time later. So the jobs are the truth, and a
// status counts only when it is the one that GitLab would work out from them.

// progress is what a pipeline's status and its jobs say together.
type progress int

const (
	underWay   progress = iota
	catchingUp          // the status is about to follow the jobs
	atRest              // finished or manual, and rightly so
)

// longestLag is how long idle jobs may contradict a status before the status
// wins. They can do so for good: a job may be stuck, and the status also counts
// commit statuses from other systems, which no list of jobs has.
const longestLag = 115 * time.Second

// statusCheck judges one pipeline, from one poll to the next.
type statusCheck struct {
	progress   progress
	staleSince pace.Stopwatch
}

// judge is given a pipeline whose jobs were read after its status, and whether they agree.
func (c *statusCheck) judge(p *pace.Pace, n *treeNode, agreed bool) progress {
	status, active := n.Pipeline.Status, slices.ContainsFunc(n.allJobs(), isActive)
	claimed := underWay
	if status.Finished() || status == StatusManual {
		claimed = atRest
	}
	if agreed || active {
		c.staleSince = pace.Stopwatch{}
	}
	c.progress = catchingUp
	if agreed || active && claimed == underWay || !active && c.hasLasted(p, string(status)+stateOf(n)) {
		c.progress = claimed
	}
	return c.progress
}

func (c *statusCheck) hasLasted(p *pace.Pace, doubt string) bool {
	return p.HasLasted(&c.staleSince, doubt, longestLag)
}

// contradictsStatus reports whether a pipeline's jobs show that its status is out of date.
func (n *treeNode) contradictsStatus() bool {
	pipeline, jobs := n.Pipeline, n.allJobs()
	if n.Err != nil { // The jobs that we cannot read are taken to have the pipeline's status.
		jobs = append(jobs, &Job{Status: pipeline.Status})
	}
	// A new attempt that is about to be queued looks like a job behind a manual one.
	isNewer := func(j *Job) bool {
		return j.Status == StatusCreated && !pipeline.UpdatedAt.IsZero() && j.CreatedAt.After(pipeline.UpdatedAt)
	}
	return len(jobs) > 0 &&
		(combinedStatus(jobs) != pipeline.Status || slices.ContainsFunc(jobs, isNewer) || slices.ContainsFunc(jobs, lagsBehind))
}

// lagsBehind reports a trigger job whose pipeline is going to overrule it. One
// that has succeeded may not be waiting for its pipeline at all.
func lagsBehind(trigger *Job) bool {
	down := trigger.DownstreamPipeline
	if down == nil || down.Status == "" {
		return false
	}
	switch trigger.Status {
	case StatusFailed:
		return !down.Status.Finished() || down.Status == StatusSuccess
	case StatusCanceled, StatusManual:
		return down.Status != trigger.Status
	}
	return false
}

// isActive reports whether a job will change with no help from a person or from
// another job. A status that we do not know is taken to be active.
func isActive(job *Job) bool {
	return !job.Status.Finished() && job.Status != StatusManual && job.Status != StatusCreated
}

// isGate reports whether a job holds its pipeline up until a person plays it.
func isGate(job *Job) bool { return job.Status == StatusManual && !job.AllowFailure }

// combinedStatus is the status that GitLab gives a pipeline with these jobs,
// except that it says running for every kind of being under way.
func combinedStatus(jobs []*Job) Status {
	has := map[Status]bool{}
	for _, job := range jobs {
		switch status := job.Status; {
		case job.AllowFailure && status == StatusManual:
			has[StatusSkipped] = true
		case job.AllowFailure && (status == StatusFailed || status == StatusCanceled):
			has[StatusSuccess] = true
		case isActive(job) && status != StatusScheduled:
			has[StatusRunning] = true
		default:
			has[status] = true
		}
	}
	switch {
	case has[StatusManual] && !has[StatusRunning]:
		return StatusManual
	case has[StatusRunning] || has[StatusScheduled] || has[StatusCreated]:
		return StatusRunning
	case has[StatusFailed]:
		return StatusFailed
	case has[StatusCanceled]:
		return StatusCanceled
	case has[StatusSuccess]:
		return StatusSuccess
	}
	return StatusSkipped
}

// stateOf is a text that changes whenever a job of these pipelines does.
func stateOf(nodes ...*treeNode) string {
	var state strings.Builder
	for _, n := range nodes {
		for _, job := range n.allJobs() {
			fmt.Fprint(&state, " ", job.ID, job.Status)
		}
	}
	return state.String()
}

package gitlabci

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// This file decides, for every workflow, whether a pipeline has stopped moving.
//
// A job changes within the request that changes it, but a worker brings the
// pipeline's status up to date some time later. So the jobs are the truth, and a
// status counts only when it is the one that GitLab would work out from them.

// motion is what a pipeline's status and its jobs say together.
type motion int

const (
	moving     motion = iota
	catchingUp        // the status is about to follow the jobs
	atRest            // finished or manual, and rightly so
)

// longestLag is how long idle jobs may contradict a status before the status
// wins. They can do so for good: a job may be stuck, and the status also counts
// commit statuses from other systems, which no list of jobs has.
const longestLag = 115 * time.Second

// motionOf judges a pipeline by its jobs and trigger jobs, which must have been
// read after it. doubt belongs to the pipeline, from one poll to the next.
func (p *poller) motionOf(pipeline *Pipeline, jobs []*Job, doubt *stopwatch) motion {
	claimed := moving
	if pipeline.Status.Finished() || pipeline.Status == StatusManual {
		claimed = atRest
	}
	switch {
	case agree(pipeline, jobs):
		*doubt = stopwatch{}
		return claimed
	case slices.ContainsFunc(jobs, isActive):
		*doubt = stopwatch{}
		if claimed == moving {
			return moving
		}
	case p.hasLasted(doubt, string(pipeline.Status)+stateOf(jobs), longestLag):
		return claimed
	}
	return catchingUp
}

// agree reports whether a pipeline's status accounts for its jobs.
func agree(pipeline *Pipeline, jobs []*Job) bool {
	// A new attempt that is about to be queued looks like a job behind a manual one.
	isNewer := func(j *Job) bool {
		return j.Status == StatusCreated && !pipeline.UpdatedAt.IsZero() && j.CreatedAt.After(pipeline.UpdatedAt)
	}
	return len(jobs) == 0 ||
		combinedStatus(jobs) == pipeline.Status && !slices.ContainsFunc(jobs, isNewer) && !slices.ContainsFunc(jobs, lagsBehind)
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

// stateOf is a text that changes whenever one of the jobs does.
func stateOf(jobs []*Job) string {
	var state strings.Builder
	for _, job := range jobs {
		fmt.Fprint(&state, " ", job.ID, job.Status)
	}
	return state.String()
}

// BlockedError ends a wait that has [WaitOptions.FailIfBlocked] set.
type BlockedError struct {
	// Jobs are the manual jobs in the way. [Job.Pipeline] tells where each one is.
	Jobs []*Job
}

// Error names the jobs.
func (e *BlockedError) Error() string {
	names := make([]string, len(e.Jobs))
	for i, job := range e.Jobs {
		names[i] = fmt.Sprintf("%q (job %d)", job.Name, job.ID)
	}
	return "gitlabci: nothing can move until a person plays " + strings.Join(names, " or ")
}

const (
	blockCheckEvery = 20 * time.Second
	// blockedAfter is how long nothing must change. Until then, GitLab may just be
	// late in queueing a job.
	blockedAfter = 65 * time.Second
)

// blockCheck looks now and then whether manual jobs hold up a whole tree.
type blockCheck struct {
	poller  *poller
	client  *Client
	next    time.Time
	stalled stopwatch
}

// check returns a *BlockedError if the caller asked for one and the pipeline is blocked.
func (b *blockCheck) check(ctx context.Context, project Project, pipelineID int64) error {
	if !b.poller.FailIfBlocked || time.Now().Before(b.next) {
		return nil
	}
	// The first search is cheap, and may be wrong. The second names the jobs.
	for _, thorough := range []bool{false, true} {
		search := gateSearch{tree: b.client.newTreeReader(), thorough: thorough}
		blocked, err := search.isBlocked(ctx, &treeNode{project: project, id: pipelineID})
		switch {
		case err != nil:
			return err
		case !blocked:
			b.next, b.stalled = time.Now().Add(blockCheckEvery), stopwatch{}
			return nil
		case thorough:
			return &BlockedError{Jobs: search.gates}
		case !b.poller.hasLasted(&b.stalled, search.state, blockedAfter):
			b.next = time.Now().Add(min(blockCheckEvery, time.Until(b.stalled.since.Add(blockedAfter))))
			return nil
		}
	}
	return nil
}

// gateSearch goes down the trigger jobs that wait, and stops at the first sign of life.
type gateSearch struct {
	tree     *treeReader
	thorough bool // also read the pipelines whose status is manual
	gates    []*Job
	state    string
}

func (g *gateSearch) isBlocked(ctx context.Context, n *treeNode) (bool, error) {
	g.tree.nodes[n.id] = n
	if err := g.tree.read(ctx, n, parts{jobs: true, triggers: true}); err != nil {
		return false, onlyTransient(ctx, err) // what we may not read may well be running
	}
	jobs := n.allJobs()
	g.state += stateOf(jobs)
	if slices.ContainsFunc(jobs, func(j *Job) bool { return isActive(j) && j.DownstreamPipeline == nil }) {
		return false, nil
	}

	blocked := false
	for _, job := range jobs {
		if !isActive(job) && !isGate(job) {
			continue
		}
		switch down := job.DownstreamPipeline; {
		case down == nil:
			g.gates = append(g.gates, job)
		case g.tree.nodes[down.ID] == nil && (g.thorough || down.Status != StatusManual):
			if below, err := g.isBlocked(ctx, g.tree.nodeOf(down, n)); !below {
				return false, err
			}
		}
		blocked = true
	}
	return blocked && (!g.thorough || len(g.gates) > 0), nil
}

// onlyTransient drops an error that would come again, such as a refusal.
func onlyTransient(ctx context.Context, err error) error {
	if isTransient(err) || ctx.Err() != nil {
		return err
	}
	return nil
}

package gitlabci

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// PathStep is one job of a [PipelinesService.CriticalPath]. None of its durations is
// negative. Over a whole path, they add up to the time from the pipeline's creation
// to the end of the last step.
type PathStep struct {
	// Job can be an attempt that was retried, or belong to a downstream pipeline.
	Job *Job
	// Held runs from the end of the step before until the job was queued. It is
	// GitLab's own lag, or a wait for a person, a delay or a resource group.
	Held time.Duration
	// Queued is the wait for a runner. If none came, it lasts until the job's end.
	Queued time.Duration
	Ran    time.Duration
}

// CriticalPath returns the chain of jobs that decided how long a pipeline took, first
// to last. Only a job that was queued and has ended can be a step, so a pipeline that
// still runs gives its path so far, which may be empty.
//
// The last step is the job that ended last. The step before a job is the one that
// ended last before that job was queued, among its own earlier attempts and all
// attempts of the jobs that it needs, or else of those in earlier stages. A job that
// cannot be a step, such as a skipped one, stands for the jobs that it waits for.
//
// Where jobs of a downstream pipeline ended before its trigger job did, their path
// takes that job's place. If the token may not read that pipeline, the trigger job is
// a step itself. If any other part cannot be read, CriticalPath fails and does not guess.
//
// It costs one request, and two to five for each pipeline of the tree that has up to
// 200 jobs. It needs [Client.GraphQL], so it takes no job token and no [WithSudo]. A
// job with more than 100 needs is [ErrTooLarge].
func (s *PipelinesService) CriticalPath(ctx context.Context, project Project, pipelineID int64) ([]*PathStep, error) {
	if err := cmp.Or(s.client.checkNoSudo(), s.client.checkNoJobToken("CriticalPath")); err != nil {
		return nil, err
	}
	pipeline, err := s.Get(ctx, project, pipelineID)
	if err != nil {
		return nil, err
	}
	graph, err := s.client.readJobGraphs(ctx, project, pipeline)
	if err != nil {
		return nil, err
	}
	return graph.criticalPath(pipeline.CreatedAt), nil
}

// jobGraph has every attempt of a pipeline's jobs and trigger jobs.
type jobGraph struct{ jobs []*graphJob }

type graphJob struct {
	*Job
	// A job waits for the jobs that it needs if byNeeds is set, and otherwise for all
	// those of a lower stage.
	byNeeds bool
	needs   []string
	stage   int
	// It was queued no sooner than queued and no later than queuedBy. They are zero
	// if it never was.
	queued, queuedBy time.Time
	downstream       *jobGraph // It may be nil.
}

// setQueued takes the time from REST, which has milliseconds. inGraphQL has only whole
// seconds, but it is all that there is for a job that never started on an older GitLab,
// which lets the queued_duration of such a job grow for ever.
func (j *graphJob) setQueued(inGraphQL time.Time) {
	at := cmp.Or(j.StartedAt, j.FinishedAt).Add(-max(j.QueuedDuration.Duration(), 0).Truncate(time.Millisecond))
	switch endOfSecond := inGraphQL.Add(time.Second - time.Millisecond); {
	case !j.StartedAt.IsZero():
		j.queued, j.queuedBy = at, at
	case inGraphQL.IsZero():
	case at.Before(inGraphQL) || at.After(endOfSecond):
		j.queued, j.queuedBy = inGraphQL, endOfSecond
	default:
		j.queued, j.queuedBy = at, at
	}
}

func (j *graphJob) canBeStep() bool { return !j.queued.IsZero() && hasRun(j.Job) }

// hasRun asks for the status too, since a trigger job that is queued again keeps its old end.
func hasRun(job *Job) bool {
	return !job.FinishedAt.IsZero() && job.Status.Finished() && job.Status != StatusSkipped
}

func (j *graphJob) waitsFor(other *graphJob) bool {
	switch {
	case other.Name == j.Name:
		return other.ID < j.ID
	case j.byNeeds:
		return slices.Contains(j.needs, other.Name)
	}
	return other.stage < j.stage
}

// awaitedBy returns the jobs that a job waits for, and those that they stand for.
func (g *jobGraph) awaitedBy(job *graphJob) []*graphJob {
	found, met := []*graphJob{job}, map[*graphJob]bool{job: true}
	for i := 0; i < len(found); i++ {
		if i > 0 && found[i].canBeStep() {
			continue
		}
		for _, other := range g.jobs {
			if found[i].waitsFor(other) && !met[other] {
				found, met[other] = append(found, other), true
			}
		}
	}
	return found[1:]
}

// criticalPath does no I/O.
func (g *jobGraph) criticalPath(created time.Time) []*PathStep {
	var end time.Time
	for _, job := range g.jobs {
		end = laterOf(end, job.FinishedAt)
	}
	steps, now := []*PathStep{}, created
	for _, job := range slices.Backward(g.traceBack(end, map[*graphJob]bool{})) {
		// The times come from several machines, so they need not be in order.
		ended := laterOf(now, job.FinishedAt)
		took := ended.Sub(now)
		held := min(max(job.queued.Sub(now), 0), took)
		ran := min(max(ended.Sub(cmp.Or(job.StartedAt, ended)), 0), took-held)
		steps, now = append(steps, &PathStep{Job: job.Job, Held: held, Queued: took - held - ran, Ran: ran}), ended
	}
	return steps
}

// traceBack returns the path of the jobs that had ended by a time, last to first. It
// takes no job twice, so it ends even if the graph has a circle.
func (g *jobGraph) traceBack(by time.Time, taken map[*graphJob]bool) (path []*graphJob) {
	for job := lastToEnd(g.jobs, by, taken); job != nil; job = lastToEnd(g.awaitedBy(job), path[len(path)-1].queuedBy, taken) {
		taken[job] = true
		var inside []*graphJob
		if job.downstream != nil {
			inside = job.downstream.traceBack(job.FinishedAt, taken)
		}
		if path = append(path, inside...); inside == nil {
			path = append(path, job)
		}
	}
	return path
}

// lastToEnd returns the last of the jobs to end by a time, or nil. Of two that ended
// together, the one that was queued later may have waited for the other.
func lastToEnd(jobs []*graphJob, by time.Time, taken map[*graphJob]bool) (last *graphJob) {
	for _, job := range jobs {
		if !job.canBeStep() || job.FinishedAt.After(by) || taken[job] {
			continue
		}
		if last == nil || cmp.Or(job.FinishedAt.Compare(last.FinishedAt), job.queued.Compare(last.queued), cmp.Compare(job.ID, last.ID)) > 0 {
			last = job
		}
	}
	return last
}

func laterOf(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

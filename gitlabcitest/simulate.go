package gitlabcitest

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

// Nothing runs in the background. Each request first plays out all that has
// fallen due since the last, at the moments when it did.

// startPipeline stores p, which has its project, ref, source and user.
func (w *world) startPipeline(p *pipelineState, jobs []Job) *pipelineState {
	w.lastPipelineID++
	p.project.lastIID++
	p.id, p.iid, p.status = w.lastPipelineID, p.project.lastIID, gitlabci.StatusCreated
	p.created, p.updated = w.now, w.now
	p.project.pipelines = append(p.project.pipelines, p)

	var stages []string
	for _, job := range jobs {
		if !slices.Contains(stages, job.Stage) {
			stages = append(stages, job.Stage)
		}
	}
	for stage, name := range stages {
		for i := range jobs {
			if jobs[i].Stage == name {
				w.addJob(&jobState{spec: &jobs[i], pipeline: p, stage: stage, user: p.user})
			}
		}
	}
	return p
}

func (w *world) addJob(j *jobState) *jobState {
	w.lastJobID++
	j.id, j.status, j.created = w.lastJobID, gitlabci.StatusCreated, w.now
	w.jobs[j.id] = j
	j.pipeline.jobs = append(j.pipeline.jobs, j)
	w.wake(j.pipeline)
	return j
}

func (w *world) addPastPipeline(project *projectState, past Pipeline) *pipelineState {
	others, now := w.active, w.now
	w.active = nil
	if !past.CreatedAt.IsZero() {
		w.now = past.CreatedAt
	}
	ref := cmp.Or(past.Ref, defaultBranch)
	p := w.startPipeline(&pipelineState{
		project: project, name: past.Name, ref: append(project.fullRefs(ref), branchPrefix+ref)[0],
		source: cmp.Or(past.Source, gitlabci.SourcePush), user: w.users[0], yamlErrors: past.YAMLErrors,
	}, cloneJobs(past.Jobs))
	switch {
	case past.YAMLErrors != "":
		w.setStatus(p, cmp.Or(past.Status, gitlabci.StatusFailed))
	case len(past.Jobs) == 0:
		w.setStatus(p, cmp.Or(past.Status, gitlabci.StatusSuccess))
	}
	w.runUntil(now)
	w.active, w.now = append(others, w.active...), now
	return p
}

func (w *world) wake(p *pipelineState) {
	if !slices.Contains(w.active, p) {
		w.active = append(w.active, p)
	}
}

func (w *world) runUntil(end time.Time) {
	for {
		for changed := true; changed; {
			changed = false
			for _, p := range w.active {
				changed = w.step(p) || changed
			}
		}
		w.active = slices.DeleteFunc(w.active, func(p *pipelineState) bool {
			return p.status.Finished() || p.status == gitlabci.StatusManual
		})
		next, ok := w.nextDue()
		if !ok || next.After(end) {
			if end.After(w.now) {
				w.now = end
			}
			return
		}
		w.now = next
	}
}

func (w *world) nextDue() (next time.Time, found bool) {
	for _, p := range w.active {
		for _, j := range p.jobs {
			if due, ok := j.due(); ok && (!found || due.Before(next)) {
				next, found = due, true
			}
		}
	}
	return next, found
}

// due is when the clock alone moves the job on.
func (j *jobState) due() (time.Time, bool) {
	if j.status == gitlabci.StatusPending {
		return j.queued.Add(j.spec.Queued), true
	}
	return j.started.Add(j.spec.Duration), j.status == gitlabci.StatusRunning && !j.spec.isTrigger()
}

// step makes the changes that are due in p, and reports whether there were any.
func (w *world) step(p *pipelineState) (changed bool) {
	latest := p.latestJobs()
	for _, j := range latest {
		before := j.status
		w.stepJob(j, latest)
		changed = changed || j.status != before
	}
	if status := compositeStatus(latest); status != p.status {
		w.setStatus(p, status)
		changed = true
	}
	return changed
}

func (w *world) stepJob(j *jobState, siblings []*jobState) {
	due, timed := j.due()
	switch {
	case j.status == gitlabci.StatusCreated:
		w.release(j, siblings)
	case timed && due.After(w.now):
	case j.status == gitlabci.StatusPending:
		j.status, j.started = gitlabci.StatusRunning, w.now
		if j.spec.isTrigger() {
			w.fire(j)
		}
	case timed && (j.spec.Fail || j.attempt < j.spec.FailTimes):
		w.fail(j, cmp.Or(j.spec.FailureReason, gitlabci.FailureReasonScriptFailure))
	case timed:
		w.finish(j, gitlabci.StatusSuccess)
	case j.status == gitlabci.StatusRunning && j.downstream.status == gitlabci.StatusFailed:
		w.fail(j, gitlabci.FailureReasonUnknownFailure)
	case j.status == gitlabci.StatusRunning && j.downstream.status.Finished():
		w.finish(j, j.downstream.status)
	}
}

// release decides about a job once all earlier stages are over.
func (w *world) release(j *jobState, siblings []*jobState) {
	earlier := filter(siblings, func(other *jobState) bool { return other.stage < j.stage })
	switch status := compositeStatus(earlier); {
	case !status.Finished():
	case status == gitlabci.StatusFailed || status == gitlabci.StatusCanceled:
		j.status = gitlabci.StatusSkipped
	case j.spec.Manual && !j.played:
		j.status = gitlabci.StatusManual
	default:
		w.enqueue(j)
	}
}

func (w *world) enqueue(j *jobState) {
	j.status, j.queued, j.played = gitlabci.StatusPending, w.now, true
	w.wake(j.pipeline)
}

func (w *world) finish(j *jobState, status gitlabci.Status) {
	j.status, j.finished = status, w.now
	w.wake(j.pipeline)
}

func (w *world) fail(j *jobState, reason gitlabci.FailureReason) {
	j.reason = reason
	w.finish(j, gitlabci.StatusFailed)
}

// fire starts a trigger job's pipeline.
func (w *world) fire(j *jobState) {
	up := j.pipeline
	down := &pipelineState{project: up.project, ref: up.ref, source: gitlabci.SourceParentPipeline, user: j.user, upstream: up}
	jobs := j.spec.Child
	if j.spec.Downstream != "" {
		if down.project = w.project(string(j.spec.Downstream)); down.project == nil {
			w.fail(j, gitlabci.FailureReasonDownstreamBridgeProjectNotFound)
			return
		}
		down.ref, down.source, jobs = branchPrefix+defaultBranch, gitlabci.SourcePipeline, down.project.config
		for ancestor := up; ancestor != nil; ancestor = ancestor.upstream {
			if ancestor.project == down.project {
				w.fail(j, gitlabci.FailureReasonPipelineLoopDetected)
				return
			}
		}
	}
	if len(jobs) == 0 || j.spec.Fail || j.attempt < j.spec.FailTimes {
		w.fail(j, cmp.Or(j.spec.FailureReason, gitlabci.FailureReasonDownstreamPipelineCreationFailed))
		return
	}
	if j.downstream = w.startPipeline(down, jobs); j.spec.Detached {
		w.finish(j, gitlabci.StatusSuccess)
	}
}

// compositeStatus is the status of a set of jobs taken together.
func compositeStatus(jobs []*jobState) gitlabci.Status {
	has := map[gitlabci.Status]bool{}
	for _, j := range jobs {
		switch {
		case j.spec.AllowFailure && j.status == gitlabci.StatusManual:
		case j.spec.AllowFailure && (j.status == gitlabci.StatusFailed || j.status == gitlabci.StatusCanceled && !j.played):
			has[gitlabci.StatusSuccess] = true
		default:
			has[j.status] = true
		}
	}
	if has[gitlabci.StatusPending] && (has[gitlabci.StatusSuccess] || has[gitlabci.StatusFailed]) {
		return gitlabci.StatusRunning
	}
	for _, status := range []gitlabci.Status{
		gitlabci.StatusRunning, gitlabci.StatusPending, gitlabci.StatusManual, gitlabci.StatusCreated,
		gitlabci.StatusFailed, gitlabci.StatusCanceled, gitlabci.StatusSuccess,
	} {
		if has[status] {
			return status
		}
	}
	return gitlabci.StatusSkipped
}

func (w *world) setStatus(p *pipelineState, status gitlabci.Status) {
	p.status, p.updated, p.finished = status, w.now, time.Time{}
	ran := status == gitlabci.StatusRunning || slices.ContainsFunc(p.jobs, func(j *jobState) bool { return !j.started.IsZero() })
	if ran && p.started.IsZero() {
		p.started = w.now
	}
	if status.Finished() {
		p.finished = w.now
	}
}

// replace makes the next attempt of a job, and revives those that it had skipped.
func (w *world) replace(old *jobState, user *userState) *jobState {
	old.retried = true
	w.reviveSkipped(old.pipeline, old.stage+1)
	return w.addJob(&jobState{
		spec: old.spec, pipeline: old.pipeline, stage: old.stage, attempt: old.attempt + 1, played: old.played, user: user,
	})
}

func (w *world) reviveSkipped(p *pipelineState, fromStage int) {
	for _, j := range p.latestJobs() {
		if j.status == gitlabci.StatusSkipped && j.stage >= fromStage {
			j.status = gitlabci.StatusCreated
		}
	}
}

func (w *world) cancelJob(j *jobState) {
	if !j.status.Finished() {
		w.finish(j, gitlabci.StatusCanceled)
	}
}

func (w *world) cancelPipeline(p *pipelineState) {
	if len(p.jobs) == 0 && !p.status.Finished() {
		w.setStatus(p, gitlabci.StatusCanceled)
	}
	for _, member := range p.family() {
		for _, j := range member.latestJobs() {
			w.cancelJob(j)
		}
	}
}

// log is what the job has written by now.
func (w *world) log(j *jobState) string {
	if j.started.IsZero() || !j.erased.IsZero() {
		return ""
	}
	ran := cmp.Or(j.finished, w.now).Sub(j.started)
	if ran >= j.spec.Duration {
		return j.spec.Log
	}
	written := j.spec.Log[:int(float64(len(j.spec.Log))*ran.Seconds()/j.spec.Duration.Seconds())]
	return written[:strings.LastIndexByte(written, '\n')+1]
}

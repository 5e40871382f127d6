package gitlabcitest

import (
	"cmp"
	"maps"
	"slices"

	"github.com/gitlabci/gitlabci"
)

func (w *world) addJob(j *jobState) *jobState {
	w.lastJobID++
	j.id, j.created = w.lastJobID, w.now
	j.pipeline.jobs, j.pipeline.latest[j.spec.Name] = append(j.pipeline.jobs, j), j
	if j.external == nil {
		w.jobs[j.id] = j
	}
	w.setJobStatus(j, created)
	return j
}

// setJobStatus is the one place where a job's status changes. It also plans the
// job's next move.
func (w *world) setJobStatus(j *jobState, status gitlabci.Status) {
	j.status = status
	j.moves++
	if !j.isRetried() {
		w.noteChange(j.pipeline)
	}
	switch status {
	case scheduled:
		w.moveLater(j, j.spec.Delay, func(j *jobState) { w.setJobStatus(j, pending) })
	case pending:
		j.queued = w.now
		wait := j.spec.Queued
		if j.spec.isTrigger() { // a worker starts it, not a runner
			j.started, wait = w.now, wait+w.lag-w.timeToMakePipeline()
		}
		if !j.spec.Hold {
			w.moveLater(j, wait, w.startJob)
		}
	case running:
		j.started = w.now
		if !j.spec.Hold && !j.spec.isTrigger() {
			w.moveLater(j, j.spec.Duration, func(j *jobState) { w.finishJob(j, j.plannedOutcome()) })
		}
	case canceling:
		w.moveLater(j, j.spec.Canceling, w.forceCancelJob)
	case success, failed, canceled:
		j.finished = w.now
		w.inBackground(func() { j.summarized = true })
	}
	w.queueJobEvent(j)
	if j.deployment != nil {
		w.setDeploymentStatus(j.deployment, status)
	}
}

// release decides about a created job, given the status of what lies before it.
func (w *world) release(j *jobState, before gitlabci.Status) {
	if !before.Finished() {
		return
	}
	w.ensureDeployment(j)
	switch {
	case !j.spec.goesOnAfter(before):
		w.setJobStatus(j, skipped)
	case j.spec.Delay > 0 && !j.confirmed:
		w.setJobStatus(j, scheduled)
	case j.spec.Manual && !j.confirmed:
		w.setJobStatus(j, manual)
	case j.isOutdated():
		j.reason = gitlabci.FailureReasonFailedOutdatedDeploymentJob
		w.setJobStatus(j, failed)
	default:
		w.setJobStatus(j, pending)
	}
}

func (w *world) startJob(j *jobState) {
	if j.spec.isTrigger() {
		w.startDownstream(j)
	} else {
		w.setJobStatus(j, running)
	}
}

func (j *jobState) plannedOutcome() gitlabci.Status {
	if j.spec.Fail || j.attempt < j.spec.FailTimes {
		return failed
	}
	return success
}

// finishJob is a runner's report that the job ended in success or failed.
func (w *world) finishJob(j *jobState, outcome gitlabci.Status) {
	switch {
	case j.status == canceling:
		w.setJobStatus(j, canceled)
	case outcome == failed:
		w.failJob(j, cmp.Or(j.spec.FailureReason, gitlabci.FailureReasonScriptFailure))
	default:
		w.setJobStatus(j, success)
	}
}

func (w *world) failJob(j *jobState, reason gitlabci.FailureReason) {
	j.reason = reason
	w.setJobStatus(j, failed)
	if !j.spec.isTrigger() && j.attempt < j.automaticRetries() {
		w.retryJob(j, j.user)
	}
}

// automaticRetries is the job's Retries, but for the reasons on which GitLab has
// its own view.
func (j *jobState) automaticRetries() int {
	switch j.reason {
	case gitlabci.FailureReasonCIQuotaExceeded, gitlabci.FailureReasonNoMatchingRunner, gitlabci.FailureReasonMissingDependencyFailure,
		gitlabci.FailureReasonForwardDeploymentFailure, gitlabci.FailureReasonEnvironmentCreationFailure:
		return 0
	case gitlabci.FailureReasonSchedulerFailure:
		return cmp.Or(j.spec.Retries, 2)
	default:
		return j.spec.Retries
	}
}

func (w *world) cancelJob(j *jobState) {
	switch {
	case j.status == running && j.spec.Canceling > 0 && !j.spec.isTrigger():
		w.setJobStatus(j, canceling)
	case isCancelable(j.status):
		w.setJobStatus(j, canceled)
	}
}

func (w *world) forceCancelJob(j *jobState) {
	if j.status == canceling {
		w.setJobStatus(j, canceled)
	}
}

func (j *jobState) isRetryable() bool {
	failsAgain := j.reason == gitlabci.FailureReasonPipelineLoopDetected || j.reason == gitlabci.FailureReasonReachedMaxDescendantPipelinesDepth
	return !j.isRetried() && isAny(j.status, success, failed, canceled, canceling) && !failsAgain
}

func (w *world) addAttempt(old *jobState, user *userState) *jobState {
	return w.addJob(&jobState{spec: old.spec, pipeline: old.pipeline, attempt: old.attempt + 1, user: user, variables: maps.Clone(old.variables)})
}

// retryJob returns the new attempt, which waits its turn like any created job.
func (w *world) retryJob(old *jobState, user *userState) *jobState {
	next := w.addAttempt(old, user)
	next.confirmed = true
	w.processUnlessBusy(next.pipeline)
	w.reopenAfter(next, user)
	return next
}

// playJob returns the job that will run, or nil if j cannot be played. A trigger job
// drops the variables, and so does a finished job, which is retried with its earlier ones.
func (w *world) playJob(j *jobState, user *userState, variables map[string]string) *jobState {
	switch {
	case !j.spec.Manual && j.spec.Delay == 0:
	case isAny(j.status, manual, scheduled):
		if j.isBuild() {
			maps.Copy(j.variables, variables)
		}
		w.enqueue(j, user)
		return j
	case j.isRetryable() && !j.spec.isTrigger():
		return w.retryJob(j, user)
	}
	return nil
}

func (w *world) enqueue(j *jobState, user *userState) {
	j.user = user
	w.setJobStatus(j, pending)
	w.reopenAfter(j, user)
}

// reopenAfter gives another chance to what depends on a job that runs again: the
// skipped jobs after it, and the trigger jobs above it.
func (w *world) reopenAfter(first *jobState, user *userState) {
	p := first.pipeline
	depends := map[string]bool{first.spec.Name: true}
	for _, name := range p.order[slices.Index(p.order, first.spec.Name)+1:] {
		j := p.latest[name]
		depends[name] = j.spec.Stage != first.spec.Stage || slices.ContainsFunc(j.spec.Needs, func(need string) bool { return depends[need] })
		if depends[name] && j.status == skipped {
			w.resetSkipped(j, user)
		}
	}
	w.reopenUpstream(p, user)
}

func (w *world) resetSkipped(j *jobState, user *userState) {
	j.user = user
	w.setJobStatus(j, created)
}

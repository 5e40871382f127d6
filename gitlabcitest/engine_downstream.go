package gitlabcitest

import (
	"cmp"
	"time"

	"github.com/gitlabci/gitlabci"
)

const (
	maxChildDepth = 2
	// maxRounds is how often one kind of pipeline may recur in a chain of triggers.
	maxRounds = 2
)

// startDownstream runs a trigger job. One that has its pipeline already stays
// pending until that pipeline stops again.
func (w *world) startDownstream(j *jobState) {
	if j.downstream != nil {
		return
	}
	up := j.pipeline
	down, jobs := &pipelineState{user: j.user, upstream: up, trigger: j}, j.spec.Child
	if j.spec.Downstream == "" {
		down.project, down.ref, down.source = up.project, up.ref, gitlabci.SourceParentPipeline
		down.commit, down.beforeSHA = up.commit, up.beforeSHA
	} else if down.project = w.project(string(j.spec.Downstream)); down.project != nil {
		down.ref, down.source, jobs = defaultRef, gitlabci.SourcePipeline, down.project.config
	}
	if reason := down.refusalReason(); reason != "" {
		w.failJob(j, reason)
		return
	}

	w.setJobStatus(j, running)
	if w.lag == 0 {
		w.makeDownstream(j, down, jobs)
	} else {
		w.addTask(task{w.now.Add(w.timeToMakePipeline()), func() { w.makeDownstream(j, down, jobs) }})
	}
}

// timeToMakePipeline is the end of a worker's step, in which a trigger job runs
// and has no pipeline yet.
func (w *world) timeToMakePipeline() time.Duration { return w.lag / 2 }

// makeDownstream goes ahead even if the trigger job has been canceled meanwhile.
func (w *world) makeDownstream(j *jobState, down *pipelineState, jobs []Job) {
	switch {
	case j.pipeline.deleted:
	case j.spec.BrokenConfig:
		j.downstream = w.startPipeline(down, nil)
		w.setPipelineStatus(down, failed)
		w.failJob(j, gitlabci.FailureReasonDownstreamPipelineCreationFailed)
	case len(jobs) == 0 || j.plannedOutcome() == failed:
		w.failJob(j, cmp.Or(j.spec.FailureReason, gitlabci.FailureReasonDownstreamPipelineCreationFailed))
	default:
		if j.downstream = w.startPipeline(down, jobs); j.spec.Detached && j.status != failed {
			w.moveLater(j, 0, func(j *jobState) { w.setJobStatus(j, success) })
		}
	}
}

// refusalReason is the reason, if any, why GitLab would not start this downstream pipeline.
func (p *pipelineState) refusalReason() gitlabci.FailureReason {
	switch {
	case p.project == nil:
		return gitlabci.FailureReasonDownstreamBridgeProjectNotFound
	case p.childDepth() > maxChildDepth:
		return gitlabci.FailureReasonReachedMaxDescendantPipelinesDepth
	case p.isChild():
	case p.project == p.upstream.project:
		return gitlabci.FailureReasonInvalidBridgeTrigger
	case p.upstream.isInLoop():
		return gitlabci.FailureReasonPipelineLoopDetected
	}
	return ""
}

func (p *pipelineState) childDepth() (depth int) {
	for ; p.isChild() && p.upstream != nil; p = p.upstream {
		depth++
	}
	return depth
}

func (p *pipelineState) isInLoop() bool {
	type kind struct {
		project *projectState
		ref     string
		source  gitlabci.Source
	}
	rounds := map[kind]int{}
	for ; p != nil; p = p.upstream {
		k := kind{p.project, p.ref, p.source}
		if rounds[k]++; rounds[k] > maxRounds && !p.isChild() {
			return true
		}
	}
	return false
}

// isAwaited reports whether a trigger job follows the pipeline's status.
func (p *pipelineState) isAwaited() bool {
	return p.trigger != nil && !p.trigger.spec.Detached && !p.trigger.spec.BrokenConfig
}

// passStatusUp overrules whatever status the trigger job has, even canceled.
func (w *world) passStatusUp(p *pipelineState) {
	if !p.isAwaited() {
		return
	}
	switch j := p.trigger; {
	case p.status == failed, p.status == skipped && !j.spec.Mirror:
		w.failJob(j, gitlabci.FailureReasonUnknownFailure)
	case p.status.Finished(), p.status == manual && j.spec.Mirror:
		w.setJobStatus(j, p.status)
	}
}

// reopenUpstream stops at a hidden project, since the user may not update that.
func (w *world) reopenUpstream(p *pipelineState, user *userState) {
	if p.isAwaited() && !p.upstream.project.hidden {
		w.enqueue(p.trigger, user)
	}
}

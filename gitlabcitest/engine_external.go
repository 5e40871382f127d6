package gitlabcitest

import "github.com/gitlabci/gitlabci"

// A result that another system reports is a job of its pipeline, in a stage after
// all others. It counts towards the pipeline's status, but nothing waits for it,
// no runner takes it, and the routes for jobs do not know it.

const externalStage = "external"

type externalState struct {
	description, targetURL string
	coverage               *float64
}

// openExternal returns the status that a new report would update, if there is one.
func (p *pipelineState) openExternal(name string, user *userState) *jobState {
	return find(p.jobs, func(j *jobState) bool {
		return j.external != nil && j.spec.Name == name && j.user == user && isAny(j.status, pending, running)
	})
}

// addExternal replaces any earlier status of that name.
func (w *world) addExternal(p *pipelineState, name string, user *userState) *jobState {
	return w.addJob(&jobState{spec: &Job{Name: name, Stage: externalStage, Hold: true}, pipeline: p, user: user, external: &externalState{}})
}

// canBecome reports whether an open status may be given this one next.
func (j *jobState) canBecome(status gitlabci.Status) bool {
	return status != j.status && (j.status != running || !isAny(status, pending, skipped))
}

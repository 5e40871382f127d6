package gitlabcitest

import (
	"cmp"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci"
)

// blocked is the one status of a deployment that no job has.
const blocked gitlabci.Status = "blocked"

type deploymentState struct {
	id, iid     int64
	environment *environmentState
	job         *jobState // nil if it was recorded through the API, or its pipeline is gone
	ref, sha    string    // as they were given
	tag         bool
	commit      *commitState
	user        *userState
	status      gitlabci.Status
	finishRank  int // orders those that finish at the same moment

	created, updated, finished time.Time
}

func (e *environmentState) deployments() []*deploymentState {
	return filter(e.project.deployments, func(d *deploymentState) bool { return d.environment == e })
}

// live is the successful deployment that finished last, or nil.
func (e *environmentState) live() *deploymentState {
	succeeded := filter(e.deployments(), func(d *deploymentState) bool { return d.status == success })
	if len(succeeded) == 0 {
		return nil
	}
	return slices.MaxFunc(succeeded, byFinish)
}

func byFinish(a, b *deploymentState) int {
	return cmp.Or(a.finished.Compare(b.finished), cmp.Compare(a.finishRank, b.finishRank))
}

func (w *world) addDeployment(d *deploymentState) *deploymentState {
	project := d.environment.project
	w.lastDeploymentID++
	project.lastDeploymentIID++
	d.id, d.iid, d.status, d.created, d.updated = w.lastDeploymentID, project.lastDeploymentIID, created, w.now, w.now
	project.deployments = append(project.deployments, d)
	return d
}

func (d *deploymentState) remove() {
	d.environment.project.deployments = without(d.environment.project.deployments, d)
	if d.job != nil {
		d.job.deployment = nil
	}
}

// ensureDeployment is for a job whose turn has come, even if only to be skipped.
func (w *world) ensureDeployment(j *jobState) {
	p := j.pipeline
	if e := p.project.environment(j.spec.Environment); e != nil && j.deployment == nil {
		j.deployment = w.addDeployment(&deploymentState{
			environment: e, job: j, ref: shortRef(p.ref), tag: p.isTag(), sha: p.commit.sha, commit: p.commit, user: j.user,
		})
	}
}

// canBecome is false for the statuses that only jobs have, such as pending.
func (d *deploymentState) canBecome(status gitlabci.Status) bool {
	switch status {
	case created:
		return d.status == skipped
	case blocked:
		return d.status == created
	case running:
		return isAny(d.status, created, blocked)
	default:
		return status.Finished() && status != d.status
	}
}

// setDeploymentStatus is the one place where a deployment's status changes.
func (w *world) setDeploymentStatus(d *deploymentState, status gitlabci.Status) {
	if status == manual {
		status = blocked
	}
	if !d.canBecome(status) {
		return
	}
	d.status, d.updated = status, w.now
	if isAny(status, success, failed, canceled) {
		w.finishedDeployments++
		d.finished, d.finishRank = w.now, w.finishedDeployments
	}
	if status == success {
		w.inBackground(func() { w.setStopped(d.environment, false) })
	}
	w.queueDeploymentEvent(d)
}

// isOutdated reports whether a job that has yet to finish would undo a newer
// deployment, which GitLab by default does not allow.
func (j *jobState) isOutdated() bool {
	if j.deployment == nil || j.status.Finished() {
		return false
	}
	live := j.deployment.environment.live()
	return live != nil && j.deployment.id < live.id && j.deployment.sha != live.sha
}

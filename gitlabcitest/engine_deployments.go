package gitlabcitest

import (
	"cmp"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci"
)

// blocked is the one status of a deployment that no job has.
const blocked gitlabci.Status = "blocked"

type environmentState struct {
	id                                    int64
	project                               *projectState
	name, tier                            string
	description, externalURL, stopSetting string
	stopped                               bool
	created, updated, deleteAt            time.Time
}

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

func (p *projectState) environment(name string) *environmentState {
	return find(p.environments, func(e *environmentState) bool { return e.name == name })
}

func (w *world) newEnvironment(p *projectState, name string) *environmentState {
	return &environmentState{project: p, name: name, tier: environmentTier(name), stopSetting: "always", created: w.now, updated: w.now}
}

func (w *world) addEnvironment(e *environmentState) *environmentState {
	w.lastEnvironmentID++
	e.id, e.project.environments = w.lastEnvironmentID, append(e.project.environments, e)
	return e
}

func (w *world) ensureEnvironment(p *projectState, name string) *environmentState {
	if e := p.environment(name); e != nil {
		return e
	}
	return w.addEnvironment(w.newEnvironment(p, name))
}

func (w *world) setStopped(e *environmentState, stopped bool) {
	if e.stopped != stopped {
		e.stopped, e.updated = stopped, w.now
	}
}

// stopEnvironment leaves alone one that stops only by a job, since none is an on_stop job here.
func (w *world) stopEnvironment(e *environmentState) {
	if e.stopSetting == "always" {
		w.setStopped(e, true)
	}
}

func (e *environmentState) isIdleSince(moment time.Time) bool {
	return e.updated.Before(moment) && !slices.ContainsFunc(e.deployments(), func(d *deploymentState) bool { return !d.updated.Before(moment) })
}

// scheduleDeletion spares an environment that is in use again when the week is over.
func (w *world) scheduleDeletion(e *environmentState) {
	e.deleteAt = w.now.AddDate(0, 0, 7)
	w.addTask(task{e.deleteAt, func() {
		if e.stopped {
			e.remove()
		}
	}})
}

func (e *environmentState) remove() {
	for _, d := range e.deployments() {
		d.remove()
	}
	e.project.environments = without(e.project.environments, e)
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
	w.announceDeployment(d)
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

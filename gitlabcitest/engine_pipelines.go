package gitlabcitest

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
)

// startPipeline stores p, which has its project, ref, source and user.
func (w *world) startPipeline(p *pipelineState, jobs []Job) *pipelineState {
	w.lastPipelineID++
	p.project.lastIID++
	p.id, p.iid, p.status = w.lastPipelineID, p.project.lastIID, created
	p.created, p.updated = w.now, w.now
	p.commit = cmp.Or(p.commit, p.project.head(p.ref))
	if p.name == "" && !p.isChild() && len(jobs) > 0 {
		p.name = p.workflowName()
	}
	p.project.pipelines = append(p.project.pipelines, p)
	if p.upstream != nil {
		p.upstream.downstreams = append(p.upstream.downstreams, p)
	}
	p.order, p.latest = processingOrder(jobs), map[string]*jobState{}
	for i := range jobs {
		if jobs[i].Environment != "" {
			w.ensureEnvironment(p.project, jobs[i].Environment)
		}
		w.addJob(&jobState{spec: &jobs[i], pipeline: p, user: p.user, variables: map[string]string{}})
	}
	w.tellMergeRequests(p)
	return p
}

var placeholder = regexp.MustCompile(`\$\[\[\s*inputs\.([\w-]+)\s*\]\]|\$(\w+)|\$\{(\w+)\}`)

// workflowName leaves out an input or a variable that the pipeline lacks.
func (p *pipelineState) workflowName() string {
	return strings.TrimSpace(placeholder.ReplaceAllStringFunc(p.project.workflowName, func(text string) string {
		names := placeholder.FindStringSubmatch(text)
		if input := p.inputs[names[1]]; input != nil {
			return fmt.Sprint(input)
		}
		for _, v := range p.variables {
			if v.Key == names[2]+names[3] && v.Value != nil {
				return *v.Value
			}
		}
		return ""
	}))
}

func (w *world) addPastPipeline(project *projectState, past Pipeline) *pipelineState {
	ref := cmp.Or(past.Ref, defaultBranch)
	if !strings.HasPrefix(ref, mergeRequestPrefix) {
		ref = append(project.fullRefs(ref), branchPrefix+ref)[0]
	}
	commit := project.commit(past.SHA)
	if commit == nil && past.SHA != "" {
		commit = w.nextCommit(project, ref, past.SHA)
		project.addCommit(ref, commit)
		if m := project.openMergeRequest(ref); m != nil {
			w.addVersion(m, commit)
		}
	}
	p := w.startPipeline(&pipelineState{
		project: project, name: past.Name, ref: ref, commit: commit,
		source: cmp.Or(past.Source, gitlabci.SourcePush), user: w.users[0], yamlErrors: past.YAMLErrors,
	}, past.Jobs)
	switch {
	case past.YAMLErrors != "":
		w.setPipelineStatus(p, cmp.Or(past.Status, failed))
	case len(past.Jobs) == 0:
		w.setPipelineStatus(p, cmp.Or(past.Status, success))
	}
	return p
}

// setPipelineStatus is the one place where a pipeline's status changes.
func (w *world) setPipelineStatus(p *pipelineState, status gitlabci.Status) {
	if status == pending && isAny(p.status, running, success, failed, canceling, canceled) {
		status = running
	}
	// Success is the only status that GitLab lets a pipeline enter again.
	if status == created || status == p.status && status != success {
		return
	}
	if status == running && isAny(p.status, created, pending) {
		p.started = cmp.Or(p.started, w.now)
	}
	if isAny(status, success, failed, canceled) {
		p.finished = w.now
	}
	if isAny(status, success, failed, canceled, manual) && !p.started.IsZero() {
		p.duration = new(w.timeSpentRunning(p))
	}
	if status != p.status {
		w.queuePipelineEvent(p)
	}
	p.status, p.updated = status, w.now
	p.updateRefStatus()
	if status.Finished() || status == manual {
		w.inBackground(func() { w.passStatusUp(p) })
		w.refreshTrainLater(p.project)
	}
}

// timeSpentRunning is how long any job was running, here or downstream.
func (w *world) timeSpentRunning(p *pipelineState) (total time.Duration) {
	var jobs []*jobState
	for _, member := range p.tree(func(*pipelineState) bool { return true }) {
		jobs = append(jobs, filter(member.latestJobs(), func(j *jobState) bool {
			return j.isBuild() && !j.started.IsZero() && j.status != canceling
		})...)
	}
	slices.SortFunc(jobs, func(a, b *jobState) int { return a.started.Compare(b.started) })
	var counted time.Time
	for _, j := range jobs {
		from := later(counted, j.started)
		counted = later(from, cmp.Or(j.finished, w.now))
		total += counted.Sub(from)
	}
	return total
}

// noteChange asks for a worker, unless one is on its way. That worker sees all
// that has changed by the time it runs.
func (w *world) noteChange(p *pipelineState) {
	if !p.changed {
		p.changed = true
		w.inBackground(func() { w.process(p) })
	}
}

// process lets the jobs go whose turn has come, and sums up the pipeline's status.
func (w *world) process(p *pipelineState) {
	if !p.changed || p.deleted {
		return
	}
	var all statusSet
	var stage string
	var earlierStages gitlabci.Status
	for _, name := range p.order {
		j := p.latest[name]
		if j.spec.Stage != stage {
			stage, earlierStages = j.spec.Stage, all.composite()
		}
		switch {
		case j.status != created:
		case j.spec.Needs == nil:
			w.release(j, earlierStages)
		default:
			w.release(j, statusesOf(j.needs()).asNeeds())
		}
		all.add(j)
	}
	for _, j := range p.jobs {
		if j.external != nil && !j.isRetried() {
			all.add(j)
		}
	}
	p.changed = false
	w.setPipelineStatus(p, all.composite())
}

// processUnlessBusy is GitLab's attempt to process within a request, as after a
// retry. On a busy server, a worker holds the pipeline just then.
func (w *world) processUnlessBusy(p *pipelineState) {
	if w.lag == 0 {
		w.process(p)
	}
}

// retryPipeline reruns no trigger job or external status, and leaves downstream pipelines alone.
func (w *world) retryPipeline(p *pipelineState, user *userState) {
	for _, j := range p.latestJobs() {
		switch {
		case j.external != nil:
		case j.status == skipped:
			w.resetSkipped(j, user)
		case !j.spec.isTrigger() && isAny(j.status, failed, canceled, canceling):
			w.addAttempt(j, user)
		}
	}
	w.reopenUpstream(p, user)
	if !p.finished.IsZero() {
		p.finished, p.updated = time.Time{}, w.now
	}
	w.processUnlessBusy(p)
}

// cancelPipeline goes by the stored status, even where that is stale. It leaves
// each child to run, which may put the work off.
func (w *world) cancelPipeline(p *pipelineState, run func(work func())) {
	if !isCancelable(p.status) || p.source == gitlabci.SourceExternal {
		return
	}
	w.cancelOwnJobs(p)
	for _, child := range p.tree((*pipelineState).isChild)[1:] {
		for _, j := range child.jobs {
			if j.spec.isTrigger() {
				w.cancelJob(j)
			}
		}
		run(func() { w.cancelOwnJobs(child) })
	}
}

func (w *world) cancelOwnJobs(p *pipelineState) {
	if !isCancelable(p.status) {
		return
	}
	if len(p.jobs) == 0 { // AddPipeline gave it a status in place of jobs
		w.setPipelineStatus(p, canceled)
	}
	for _, j := range p.jobs {
		w.cancelJob(j)
	}
}

// deletePipeline keeps the pipelines above and below, but cuts their links to p.
func (w *world) deletePipeline(p *pipelineState) {
	w.cancelPipeline(p, func(work func()) { work() })
	p.deleted, p.project.pipelines = true, without(p.project.pipelines, p)
	for _, j := range p.jobs {
		delete(w.jobs, j.id)
		if j.deployment != nil {
			j.deployment.job = nil
		}
	}
	for _, down := range p.downstreams {
		down.upstream, down.trigger = nil, nil
	}
	if p.upstream != nil {
		p.upstream.downstreams = without(p.upstream.downstreams, p)
	}
	if p.trigger != nil {
		p.trigger.downstream, p.trigger = nil, nil
	}
}

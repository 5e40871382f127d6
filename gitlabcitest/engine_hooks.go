package gitlabcitest

import (
	"crypto/rand"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci"
)

// The engine decides which events there are and what they hold. It leaves them in
// the outbox, from which the sender takes them.

// eventKind is the word that GitLab's names for a kind of event begin with.
type eventKind string

const (
	pipelineEvent   eventKind = "pipeline"
	jobEvent        eventKind = "job"
	deploymentEvent eventKind = "deployment"
)

type hookState struct {
	id      int64
	project *projectState // or else group is set
	group   *groupState
	created time.Time
	updated time.Time
	hookSettings
	deliveries []*deliveryState
}

type hookSettings struct {
	url, token, signingToken     string
	name, description            string
	branchFilter, filterStrategy string
	flags                        map[string]bool // by their names in the API
	headers, variables           map[string]string
}

// event is on its way to one hook.
type event struct {
	hook *hookState
	kind eventKind
	key  string // the same when it is sent again
	body string
}

// deliveryState is GitLab's record of one attempt to deliver an event.
type deliveryState struct {
	id int64
	event
	url, address string // as the hook had them, without and with its variables
	sent         map[string]string
	hookResponse
	created time.Time
}

// hookResponse is a receiver's answer. If none came, its status is 0 and its text says why.
type hookResponse struct {
	status int
	header map[string][]string
	text   string
	took   time.Duration
}

// eventBodies writes what an event holds, in GitLab's form.
type eventBodies interface {
	pipeline(*pipelineState) string
	job(*jobState) string
	deployment(d *deploymentState, status gitlabci.Status, changed time.Time) string
}

const hookKeyForm = `[A-Za-z]+[0-9]*(?:[._-][A-Za-z0-9]+)*`

var urlVariable = regexp.MustCompile(`\{(` + hookKeyForm + `)\}`)

// address is the URL with its variables filled in, or "" if one is missing.
func (h hookSettings) address() string {
	missing := false
	address := urlVariable.ReplaceAllStringFunc(h.url, func(reference string) string {
		value, found := h.variables[reference[1:len(reference)-1]]
		missing = missing || !found
		return value
	})
	if missing {
		return ""
	}
	return address
}

// queueEvent builds the body only if a hook wants it. An event of a past pipeline
// may be older than a hook.
func (w *world) queueEvent(project *projectState, kind eventKind, build func() string) {
	hooks := filter(w.hooks, func(h *hookState) bool {
		covers := h.project == project || slices.Contains(w.groupsAbove(project), h.group)
		return covers && h.flags[string(kind)+"_events"] && !w.now.Before(h.created)
	})
	if len(hooks) == 0 {
		return
	}
	body := build()
	for _, h := range hooks {
		w.inBackground(func() { w.outbox = append(w.outbox, event{h, kind, newUUID(), body}) })
	}
}

func newUUID() string {
	var b [16]byte
	rand.Read(b[:])
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// queueEventLater leaves the body to a worker, which sees what has changed meanwhile.
func (w *world) queueEventLater(project *projectState, kind eventKind, gone func() bool, build func() string) {
	if len(w.hooks) == 0 {
		return
	}
	w.inBackground(func() {
		if !gone() {
			w.queueEvent(project, kind, build)
		}
	})
}

func (w *world) queuePipelineEvent(p *pipelineState) {
	w.queueEventLater(p.project, pipelineEvent, func() bool { return p.deleted }, func() string { return w.bodies.pipeline(p) })
}

// queueJobEvent is silent on manual, skipped and the other statuses between these.
func (w *world) queueJobEvent(j *jobState) {
	p, build := j.pipeline, func() string { return w.bodies.job(j) }
	switch {
	case !j.isBuild():
	case j.moves == 1, isAny(j.status, pending, running): // a return to created does not count
		w.queueEvent(p.project, jobEvent, build)
	case isAny(j.status, success, failed, canceled):
		w.queueEventLater(p.project, jobEvent, func() bool { return p.deleted }, build)
	}
}

func (w *world) queueDeploymentEvent(d *deploymentState) {
	project, status, changed := d.environment.project, d.status, w.now
	if isAny(status, running, success, failed, canceled) {
		gone := func() bool { return !slices.Contains(project.deployments, d) }
		w.queueEventLater(project, deploymentEvent, gone, func() string { return w.bodies.deployment(d, status, changed) })
	}
}

// refStatusAfter gives the word by which an event tells whether a ref was just
// broken or fixed, from a pipeline's result and the word before.
var refStatusAfter = map[gitlabci.Status]map[string]string{
	success: {"": "success", "success": "success", "fixed": "success", "failed": "fixed", "broken": "fixed", "still_failing": "fixed"},
	failed:  {"": "failed", "success": "broken", "fixed": "broken", "failed": "still_failing", "broken": "still_failing", "still_failing": "still_failing"},
}

// updateRefStatus lets only the newest finished pipeline of a ref count.
func (p *pipelineState) updateRefStatus() {
	next := refStatusAfter[p.status]
	if next == nil || !p.countsAsCI() {
		return
	}
	for _, newer := range slices.Backward(p.project.pipelines) {
		if newer == p {
			p.project.refStatuses[p.ref] = next[p.project.refStatuses[p.ref]]
		}
		if newer.ref == p.ref && newer.countsAsCI() && isAny(newer.status, success, failed, canceled) {
			return
		}
	}
}

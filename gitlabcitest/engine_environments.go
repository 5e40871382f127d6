package gitlabcitest

import (
	"crypto/sha256"
	"math/big"
	"regexp"
	"slices"
	"strings"
	"time"
)

type environmentState struct {
	id                                    int64
	project                               *projectState
	name, tier                            string
	description, externalURL, stopSetting string
	stopped                               bool
	created, updated, deleteAt            time.Time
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

var notInSlug = regexp.MustCompile(`[^a-z0-9]+`)

// environmentSlug adds a hash wherever the name had to change, as GitLab does.
func environmentSlug(name string) string {
	slug := strings.ToLower(name)
	if slug[0] < 'a' || slug[0] > 'z' {
		slug = "env-" + slug
	}
	if slug = notInSlug.ReplaceAllString(slug, "-"); slug == name && len(slug) <= 24 {
		return strings.TrimSuffix(slug, "-")
	}
	sum := sha256.Sum256([]byte(name))
	hash := new(big.Int).SetBytes(sum[:]).Text(36)
	return strings.TrimSuffix(slug[:min(len(slug), 17)], "-") + "-" + hash[len(hash)-6:]
}

// environmentTier is GitLab's guess from the name.
func environmentTier(name string) string {
	for _, words := range [][]string{
		{"development", "dev", "review", "trunk"},
		{"testing", "test", "tst", "int", "accept", "acpt", "qa", "qc", "control", "quality"},
		{"staging", "stag", "stg", "model", "modl", "pre", "demo", "non"},
		{"production", "prod", "prd", "live"},
	} {
		for _, word := range words[1:] {
			if strings.Contains(strings.ToLower(name), word) {
				return words[0]
			}
		}
	}
	return "other"
}

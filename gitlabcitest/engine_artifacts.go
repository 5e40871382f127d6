package gitlabcitest

import (
	"archive/zip"
	"bytes"
	"io"
	"io/fs"
	"maps"
	"slices"
	"time"
)

const artifactLifetime = 30 * 24 * time.Hour

func (j *jobState) artifactsExpiry() time.Time {
	if j.artifactsKept {
		return time.Time{}
	}
	return j.finished.Add(artifactLifetime)
}

func (w *world) hasArchive(j *jobState) bool {
	return j != nil && (j.status == success || j.status == failed && j.spec.ArtifactsOnFailure) && len(j.spec.Artifacts) > 0 && !j.artifactsGone &&
		(!w.isExpired(j) || j.pipeline.isLatestSuccess())
}

// isExpired can be true of an archive that is still there, and then hides it from
// all but downloads.
func (w *world) isExpired(j *jobState) bool {
	return !j.artifactsKept && !w.now.Before(j.artifactsExpiry())
}

// successes returns the successful pipelines of a short ref, newest first.
func (p *projectState) successes(ref string) []*pipelineState {
	return filter(reversed(p.pipelines), func(p *pipelineState) bool {
		return p.countsFor(ref) && p.status == success
	})
}

// isLatestSuccess reports whether GitLab spares the pipeline's artifacts from expiry.
func (p *pipelineState) isLatestSuccess() bool {
	successes := p.project.successes(shortRef(p.ref))
	return len(successes) > 0 && slices.Contains(successes[0].withChildren(), p)
}

func (j *jobState) mode(name string) fs.FileMode {
	if slices.Contains(j.spec.Executables, name) {
		return 0o755
	}
	return 0o644
}

func (j *jobState) zip() []byte {
	if j.archive != nil {
		return j.archive
	}
	var buf bytes.Buffer
	archive := zip.NewWriter(&buf)
	for _, name := range slices.Sorted(maps.Keys(j.spec.Artifacts)) {
		header := &zip.FileHeader{Name: name, Method: zip.Deflate, Modified: j.finished}
		header.SetMode(j.mode(name))
		if file, err := archive.CreateHeader(header); err == nil { // it fails only on a name over 64 KiB
			_, _ = io.WriteString(file, j.spec.Artifacts[name])
		}
	}
	_ = archive.Close()
	j.archive = buf.Bytes()
	return j.archive
}

func (j *jobState) tests() []Test {
	if j.status == failed && j.spec.FailTests != nil {
		return j.spec.FailTests
	}
	return j.spec.Tests
}

func (j *jobState) hasTestReport() bool {
	return j.ranToEnd() && !j.artifactsGone && len(j.tests()) > 0
}

func (j *jobState) coverage() *float64 {
	if j.external != nil {
		return j.external.coverage
	}
	if !j.ranToEnd() || j.spec.Coverage == 0 {
		return nil
	}
	return &j.spec.Coverage
}

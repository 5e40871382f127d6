package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/stream"
)

// LogOptions varies [JobsService.Log].
type LogOptions struct {
	// Offset is the first byte wanted, whether or not the server can seek.
	Offset int64
}

// Log streams a job's raw log as it stands now; package joblog turns that into
// plain lines. The caller must close it. A download that is cut resumes by
// itself, and one that cannot ends in an error, never in io.EOF.
//
// The log of a job that has not started, or was erased, is empty.
//
// GitLab API: GET /projects/:id/jobs/:job_id/trace
func (s *JobsService) Log(ctx context.Context, project Project, jobID int64, opts *LogOptions) (io.ReadCloser, error) {
	offset := orZero(opts).Offset
	if offset < 0 {
		return nil, errs.Invalid("Offset must not be negative")
	}
	return s.log(project, jobID, offset).Reader(ctx)
}

func (s *JobsService) log(project Project, jobID, offset int64) stream.Log {
	file := fileRequest{request: get("/projects/:id/jobs/:job_id/trace", project, id(jobID)), content: contentLog}
	return stream.NewLog(s.client.fileOpener(file), s.client.config.retry, offset)
}

// FollowLog streams a job's raw log from its first byte while the job runs, and
// ends when [JobsService.Wait] would. It delivers each byte once. A job that never
// runs, or was erased, gives a clean end. The caller must close the stream.
//
// Expect the log in bursts: a runner uploads it once a minute, unless someone
// has the job's web page open. A GitLab older than about 19.1 sends the whole log each
// time, so it is asked less often as the log grows.
func (s *JobsService) FollowLog(ctx context.Context, project Project, jobID int64, opts *WaitOptions) (io.ReadCloser, error) {
	w, err := s.newJobWait(project, jobID, opts)
	if err != nil {
		return nil, err
	}
	f := &follower{jobWait: w, log: w.client.Jobs.log(project, jobID, 0)}
	leave := w.pace.Join()
	log, err := stream.NewReader(ctx, f.checkJob, f.read, func() { leave(); f.log.Pause() })
	if err != nil {
		leave()
	}
	return log, err
}

// follower looks at the job and then reads the log, in turns. In that order,
// the read that follows a finished status has the last bytes.
type follower struct {
	*jobWait
	log stream.Log

	ended      bool
	reading    bool // the log is due to be read, or is being read
	lastRead   time.Time
	shortReads int // of a job that has ended
}

// checkJob decides whether there is anything to read.
func (f *follower) checkJob(ctx context.Context) error {
	return f.until(ctx, func(ctx context.Context) (_ bool, err error) {
		f.ended, err = f.poll(ctx)
		f.reading = err == nil && (f.ended || f.isDue())
		return true, err
	})
}

// isDue spares a server that cannot seek: each 64 KiB that it must send again
// adds one interval between reads, up to 60 of them.
func (f *follower) isDue() bool {
	notStarted := []Status{StatusCreated, StatusWaitingForResource, StatusPending, StatusScheduled, StatusManual}
	if slices.Contains(notStarted, f.job.Status) {
		return false
	}
	return !f.log.Rereads() || time.Since(f.lastRead)/time.Duration(min(1+f.log.Offset()>>16, 60)) >= cmp.Or(f.Interval, time.Second)
}

func (f *follower) read(ctx context.Context, buf []byte) (n int, err error) {
	if f.reading {
		if n, err = f.log.Read(ctx, buf); n > 0 {
			f.pace.Hurry()
		}
		if err == nil {
			return n, nil
		}
		if err = f.judgeEnd(err); err == io.EOF {
			return 0, err
		}
		f.log.Pause()
		f.reading, f.lastRead = false, time.Now()
	}
	if err := f.pause(ctx, err); err != nil {
		return 0, err
	}
	return 0, f.checkJob(ctx)
}

// judgeEnd is given the error that ended one reading of the log. It returns io.EOF
// if the log is whole, nil if it should be read again later, or else the error.
func (f *follower) judgeEnd(err error) error {
	const maxShortReads = 3
	shrunk, missing := errors.Is(err, stream.ErrShrunk), errors.Is(err, ErrNotFound)
	erased := !f.job.ErasedAt.IsZero()
	neverRan := f.job.StartedAt.IsZero() && f.job.Status != StatusRunning && f.job.Status != StatusSuccess && f.log.Offset() == 0
	switch {
	case err == io.EOF || erased && (shrunk || missing) || neverRan && missing:
		if f.ended {
			return io.EOF
		}
		return nil
	case shrunk:
		// The job may have been erased just now, or the log may be on its way to the archive.
		if f.ended {
			f.shortReads++
		}
		if f.shortReads < maxShortReads {
			return nil
		}
	}
	return err
}

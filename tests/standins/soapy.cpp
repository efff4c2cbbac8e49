// A SoapySDR module, "standin". It takes rates in steps of 1,000 and tunes in steps of 10 Hz.
// It delivers the file SOAPY_SAMPLES in short reads, between two returns of the code `fault`.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <cmath>
#include <cstdlib>
#include <fstream>

using namespace SoapySDR;
using std::string;

extern "C" { double gain_db; }  // NaN while it is automatic.

class StandIn : public Device {
    double rate = 0, frequency = 0;
    string antenna = "A";
    int fault, reads = 0;
    std::ifstream samples;

  public:
    StandIn(const Kwargs &args) : fault(args.count("fault") ? std::stoi(args.at("fault")) : -1) {}
    void setSampleRate(int, size_t, double hz) override { rate = 1000 * std::round(hz / 1000); }
    double getSampleRate(int, size_t) const override { return rate; }
    double getFrequency(int, size_t) const override { return frequency; }
    void setAntenna(int, size_t, const string &name) override { antenna = name == "B" ? "B" : "A"; }
    string getAntenna(int, size_t) const override { return antenna; }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t, bool automatic) override { gain_db = automatic ? NAN : 0; }
    void setGain(int, size_t, double db) override { gain_db += db; }
    int activateStream(Stream *, int, long long, size_t) override { return 0; }

    void setFrequency(int, size_t, double hz, const Kwargs &) override {
        if (hz > 200e6) throw std::runtime_error("the frequency is out of range");
        frequency = 10 * std::round(hz / 10);
    }

    Stream *setupStream(int, const string &, const std::vector<size_t> &, const Kwargs &) override {
        samples.open(std::getenv("SOAPY_SAMPLES"), std::ios::binary);
        return reinterpret_cast<Stream *>(this);
    }

    int readStream(Stream *, void *const *out, size_t count, int &, long long &, long) override {
        if (!reads++) return fault;
        samples.read(static_cast<char *>(out[0]), 8 * std::min<size_t>(count, 333));
        return samples.gcount() ? samples.gcount() / 8 : fault;
    }
};

static Registry registry(
    "standin", [](const Kwargs &args) { return KwargsList{args}; },
    [](const Kwargs &args) -> Device * { return new StandIn(args); }, SOAPY_SDR_ABI_VERSION);
